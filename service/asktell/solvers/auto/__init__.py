"""The default solver: a noise-aware Gaussian-process search."""
