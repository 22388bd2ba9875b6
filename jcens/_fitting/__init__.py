"""`fit`, its results, and comparisons between fits."""
