"""Figures. Each function but `report` returns matplotlib axes, to change or to save with `ax.figure.savefig`."""

from jcens.plots._curves import hazard, survival
from jcens.plots._nonparametric import nonparametric
from jcens.plots._posterior import posterior
from jcens.plots._probability import probability
from jcens.plots._profile import profile
from jcens.plots._report import report
from jcens.plots._studies import performance, zip_plot

__all__ = [
    "hazard",
    "nonparametric",
    "performance",
    "posterior",
    "probability",
    "profile",
    "report",
    "survival",
    "zip_plot",
]
