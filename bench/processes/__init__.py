"""The cases of `second_process.py`, and the process that makes one call."""
