"""The estimators of the papers on exponential lifetimes."""
