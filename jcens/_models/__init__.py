"""The kinds of model, their likelihoods, and the targets that are computed from them."""

from jcens._models.batches import map_models, numbered
from jcens._models.building import build, by_parameter, placed
from jcens._models.causes import with_drawn_causes
from jcens._models.coordinates import Point
from jcens._models.criteria import check_criterion
from jcens._models.form import Form, Params
from jcens._models.likelihood import Likelihood
from jcens._models.model import LIKELIHOOD, Model
from jcens._models.questions import Question, Questions, TargetSpec, about_labels
from jcens._models.targets import Target, TargetInputs
from jcens._models.validity import check_records
