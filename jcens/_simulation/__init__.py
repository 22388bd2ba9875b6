"""Truths, and samples drawn from them."""
