"""The fast solver: Gaussian approximations, averaged over the hyperparameters."""
