"""The record format and its checks."""

from jcens._sample.errors import DataError
from jcens._sample.kinds import Kinds
from jcens._sample.sample import Sample

__all__ = ["DataError", "Kinds", "Sample"]
