"""What an estimator is, and `estimate`."""
