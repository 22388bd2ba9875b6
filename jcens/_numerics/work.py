"""How much a kernel does for one sample."""

from typing import NamedTuple


class Work(NamedTuple):
    """The engine sizes its tiles by the `breadth`, and weighs running against compiling by the `passes`.

    Attributes:
        breadth: How many times larger than the sample the working arrays are.
        passes: About how often they are gone over: tens of times by a fit, and thousands by a Markov chain.
        varies: Whether that differs much between samples. Such a kernel runs in `lanes`, which want large tiles.
    """

    breadth: int = 1
    passes: int = 10_000
    varies: bool = False

    def times(self, copies: int) -> "Work":
        """The work of so many at once."""
        return Work(self.breadth * copies, self.passes * copies)


FIT = Work(passes=30)
