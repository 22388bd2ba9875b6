"""The parts of release.py. Workloads run on both sides, so they use only what is public in the release."""
