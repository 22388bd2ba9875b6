"""The kinds of model, their likelihoods, and the targets that are computed from them."""
