"""What objects are compared at: their covariates, and the trend of centre and spread on those."""
