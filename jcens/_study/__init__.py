"""Simulation studies: specification, runner, store and performance measures."""

from jcens._study.errors import StudyError
from jcens._study.result import StudyResult, load
from jcens._study.study import Study

__all__ = ["Study", "StudyError", "StudyResult", "load"]
