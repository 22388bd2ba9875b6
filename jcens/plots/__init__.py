"""Figures. Each function returns matplotlib axes, to change or to save with `ax.figure.savefig`."""

from jcens.plots._curves import hazard, survival
from jcens.plots._posterior import posterior
from jcens.plots._probability import probability
from jcens.plots._profile import profile
from jcens.plots._studies import performance, zip_plot

__all__ = ["hazard", "performance", "posterior", "probability", "profile", "survival", "zip_plot"]
