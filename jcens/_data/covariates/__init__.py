"""From a user's arrays, tables and formulas to named columns of numbers."""
