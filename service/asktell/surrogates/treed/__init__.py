"""The Bayesian treed Gaussian process (Gramacy and Lee 2008), and the minima of its emulator."""
