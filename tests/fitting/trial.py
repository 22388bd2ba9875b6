"""A made-up trial of 60 units in three arms, under three kinds of censoring. No random generator is involved."""

import numpy as np
import pandas as pd

import jcens

_UNITS = np.arange(60)
TABLE = pd.DataFrame({"age": 40.0 + (_UNITS * 17) % 41, "arm": np.array(["a", "b", "c"])[_UNITS % 3]})
X = np.column_stack([TABLE["age"], TABLE["arm"] == "b", TABLE["arm"] == "c"])
_SHARES = ((_UNITS * 37) % 61 + 0.5) / 61
TIME = np.round(np.exp(4 + X @ [-0.02, 0.5, -0.3]) * (-np.log(_SHARES)) ** (1 / 1.6), 2)
_LIMIT = 8.0 + (_UNITS * 11) % 37

BOUNDS = {
    "right": (np.minimum(TIME, _LIMIT), np.where(TIME <= _LIMIT, TIME, np.inf)),
    "left": (np.where(TIME < _LIMIT / 3, -np.inf, TIME), np.maximum(TIME, _LIMIT / 3)),
    # Inspected every 5 up to 40, except that every fourth unit is watched.
    "interval": (
        np.where(_UNITS % 4 == 0, TIME, np.where(TIME < 5, -np.inf, np.minimum(TIME // 5 * 5, 40))),
        np.where(_UNITS % 4 == 0, TIME, np.where(TIME >= 40, np.inf, TIME // 5 * 5 + 5)),
    ),
}
RIGHT = jcens.Sample(*BOUNDS["right"])

# Lawless's days to vaginal cancer in rats; the last two are censored.
RAT_DAYS = np.array([143, 164, 188, 188, 190, 192, 206, 209, 213, 216, 220, 227, 230, 234, 246, 265, 304, 216, 244.0])
RATS = jcens.Sample.right_censored(RAT_DAYS, np.arange(19) < 17)
