"""Records and covariates, and the checks of what a user gives."""

from jcens._data.arguments import check_choice, check_count, check_level, check_sample
from jcens._data.batches import map_samples
from jcens._data.causes import cause_label
from jcens._data.covariates.coding import INTERCEPT
from jcens._data.covariates.conditions import Regressors
from jcens._data.errors import DataError, refuse
from jcens._data.kinds import Kinds
from jcens._data.sample import Arrays, Sample, arrays_of, is_truncated, kinds_of, replaced, trusted
