"""The maximum of one model's likelihood: the search, its verdict, and how it moves with the data."""
