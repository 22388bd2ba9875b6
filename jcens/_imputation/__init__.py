"""Times in place of censored ones."""
