"""Priors for `jcens.posterior` and `jcens.estimators.Bayes`.

A prior is a density for one parameter on that parameter's own scale, cut to the parameter's range. In a study, a
prior's centre may be the word "truth", which stands for the parameter's true value in each cell.
"""

from jcens.priors._densities import PRIORS as PRIORS
from jcens.priors._densities import (
    Custom,
    Exponential,
    Flat,
    Gamma,
    InverseGamma,
    LogNormal,
    Normal,
    Reciprocal,
    Uniform,
)
from jcens.priors._densities import Prior as Prior

__all__ = ["Custom", "Exponential", "Flat", "Gamma", "InverseGamma", "LogNormal", "Normal", "Reciprocal", "Uniform"]
