"""How an estimation ended."""

from enum import IntEnum


class Status(IntEnum):
    """The outcome for one sample. Estimates exist only for `CONVERGED` and `BOUNDARY`."""

    CONVERGED = 0
    BOUNDARY = 1  # the maximum is on the edge of a parameter's range, and the estimate is that edge
    NO_MAXIMUM = 2  # the likelihood keeps rising on the way to infinity
    NOT_CONVERGED = 3
    SINGULAR = 4  # many parameter values share the highest likelihood
    INVALID = 5  # the records are malformed, or impossible in this family
    COLLAPSED = 6  # a component of a mixture has narrowed on a point
    NEGATIVE_HAZARD = 7  # the best spline is not a distribution


EXPLANATIONS = {
    Status.CONVERGED: "converged",
    Status.BOUNDARY: "the maximum is on the edge of a parameter's range, so it has no standard error; "
    "a profile interval gives a one-sided bound",
    Status.NO_MAXIMUM: "the likelihood has no maximum, as with no failure or with failures only at the largest time; "
    "try holding a parameter fixed, a family with fewer parameters, or a prior",
    Status.NOT_CONVERGED: "the search did not settle; try other starting values, another time unit or a simpler family",
    Status.SINGULAR: "these records cannot tell the parameters apart; try holding one fixed, or a simpler family",
    Status.INVALID: "the sample is empty or has a record that is impossible in this family; fit it alone to see which",
    Status.COLLAPSED: "a component of the mixture collapses on a point or a few failures, where the likelihood has no "
    "bound, and no other maximum was found; try one family, a fixed shape, or tied times as intervals",
    Status.NEGATIVE_HAZARD: "the spline that fits best has a negative hazard at some times, so it is not a "
    "distribution; try fewer knots, another scale, or fewer effects that vary in time",
}
