"""Which chunks are still to be computed, and where that happens."""
