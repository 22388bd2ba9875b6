"""A rule for expectations over a standard exponential variable."""

import numpy as np

_STEP = 0.05
_x = np.arange(-3.7, 6.4, _STEP)

# The double-exponential substitution e = exp(x − exp(−x)) of Takahasi and Mori (1974), from 1e-19 to 570:
# ∫ g(e) exp(−e) de ≈ Σ g(NODES) exp(LOG_WEIGHTS). It tolerates a singularity of g at either end.
NODES = np.exp(_x - np.exp(-_x))
LOG_WEIGHTS = np.log(_STEP * NODES * (1 + np.exp(-_x))) - NODES
