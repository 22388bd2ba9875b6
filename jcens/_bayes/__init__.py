"""Posteriors of any model, by quadrature or by Markov chains."""
