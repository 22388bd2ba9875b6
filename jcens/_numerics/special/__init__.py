"""Special functions and arithmetic on logarithms, exact in the tails and with derivatives."""
