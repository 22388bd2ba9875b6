"""Runs a traced program of one item on a whole batch, with NumPy. That is slower than XLA's code, and starts at once.

A value has the axes that it had in the trace, and then one over the batch. Any axis may have length 1 where the value
is the same all along it, and leading ones may then be missing. So a broadcast costs nothing. A loop goes on with just
the members that have not finished, and a branch runs for just those that take it.
"""

from jcens._engine.interpreter.meter import Meter, TooLong
from jcens._engine.interpreter.routines import Interpreted
