"""Likelihood, estimation and tests, as pure JAX functions of one sample."""
