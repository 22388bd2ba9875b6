"""The study folder, and whether a study may add to one."""
