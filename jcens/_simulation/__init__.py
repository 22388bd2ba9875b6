"""Truths, and samples drawn from them."""

from jcens._simulation.regression import Regression
from jcens._simulation.sources import RANDOM_STREAM_VERSION, Source, source_of
from jcens._simulation.truths import Given, Truth
