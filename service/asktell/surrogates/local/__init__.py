"""Local models for trust regions: quadratic regression, and a Taylor series with learned weights."""
