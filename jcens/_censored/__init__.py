"""The law of a censored value, and the information that a test plan holds."""
