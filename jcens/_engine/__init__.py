"""Turns a pure function of one sample into a fast batch: padding, tiles, threads, devices and compiled programs."""

from jcens._engine.batches import PerRecord, map_items, map_samples
from jcens._engine.layout import padded_width, shared_widths
from jcens._engine.workers import Crew

__all__ = ["Crew", "PerRecord", "map_items", "map_samples", "padded_width", "shared_widths"]
