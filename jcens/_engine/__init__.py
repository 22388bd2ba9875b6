"""Turns a pure function of one sample into a fast batch: padding, tiles, threads, devices and compiled programs."""

from jcens._engine.batches import PerRecord, map_items
from jcens._engine.calls import jitted, numeric
from jcens._engine.keys import ProgramKey
from jcens._engine.layout import FIT, UNKNOWN_WORK, Work, padded_width, shared_widths
from jcens._engine.workers import Workers
