"""A file for each family that ships with jcens."""
