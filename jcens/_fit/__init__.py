"""A fit: the search for its maximum, its intervals, its results, and comparisons between fits."""

from jcens._fit.estimates import Estimates
from jcens._fit.inference import Inference
from jcens._fit.intervals.options import IntervalOptions, Level
from jcens._fit.intervals.quantity import Quantity
from jcens._fit.maximum.mle import Fitted, Problem
from jcens._fit.reports import Report, Reported, number
from jcens._fit.result import ModelFit
from jcens._fit.words import Words
