"""Any other model with a Gaussian posterior, through `model.posterior`."""
