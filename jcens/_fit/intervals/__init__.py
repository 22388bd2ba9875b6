"""Confidence intervals for any target of any model."""
