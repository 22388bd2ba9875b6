"""Distributions: a file for each family, the wrappers that make new families from old, and the defaults for any."""

from jcens._families.builtin import FAMILIES
from jcens._families.checks import check_params, checked_value
from jcens._families.drawable import check_drawable, never_ends
from jcens._families.family import Family
from jcens._families.registry import family_named
from jcens._families.search import search_of
from jcens._families.traits import edges_of, ranges_of, traits_of, unchecked
from jcens._families.window import Window
