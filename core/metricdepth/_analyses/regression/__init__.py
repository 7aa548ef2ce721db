"""The typical object at any covariates."""
