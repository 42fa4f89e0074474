"""Gaussian processes: kernels, the posterior, and fitting hyperparameters (lengthscales, signal and nugget)."""
