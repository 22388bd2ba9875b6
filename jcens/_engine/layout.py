"""How much work a kernel does, and the few shapes to which that is rounded so that programs are reused."""

import math
from collections.abc import Mapping
from typing import NamedTuple

# Records in a tile. On a CPU a tile's working arrays should fit the level-2 cache; a GPU wants far more.
_TILE_RECORDS = {"cpu": 2**13}
_ACCELERATOR_TILE_RECORDS = 2**22
_CALL_RECORDS = 2**18
_RECORDS_FOR_A_COMPILE = 2**25  # drawn and fitted in about the time that it takes to compile that
_RECORDS_FOR_A_TRACE, _RECORDS_INTERPRETED = (
    2**20,
    2**23,
)  # the same in the interpreter, and about the most that it fits
MOST_INTERPRETED = 2**25  # so many records are compiled for without a trial
_PASSES_WORTH_PADDING, _FEW_PASSES = 200, 300


class Work(NamedTuple):
    """The engine sizes its tiles by the `breadth`, and weighs running against compiling by the `passes`."""

    breadth: int = 1  # how many times larger than the sample the working arrays are
    passes: int = 10_000  # about how often they are gone over: tens of times by a fit, and thousands by a Markov chain
    # Whether that differs much between samples. Such a kernel runs in `lanes`, which want large tiles.
    varies: bool = False
    draws: bool = False  # whether it returns the records that it has drawn

    def times(self, copies: int) -> "Work":
        """The work of so many at once."""
        return Work(self.breadth * copies, self.passes * copies)


FIT, UNKNOWN_WORK = Work(passes=30), Work()


def padded_width(n: int, samples: int) -> int:
    """The number of records to which `samples` samples of n are padded.

    A new width is a new program, so little work gets coarse steps, and much work fine.
    """
    work = n * samples
    if work <= 2**14 and n <= 2048:
        return next(width for width in (32, 128, 384, 1024, 2048) if width >= n)
    steps = 8 if work > 2**22 else 2  # for each doubling
    step = max(2 ** (n - 1).bit_length() // (2 * steps), 8 if steps == 8 else 16)
    return max(-(-n // step) * step, 8 if steps == 8 else 32)


def shared_widths(samples: Mapping[int, int], work: Work) -> dict[int, int]:
    """The width for each size, given the number of samples of each.

    With few passes a size joins the next larger width for as long as all that padding is cheaper than another program.
    """
    widths, width, padding, light = {}, 0, math.inf, work.passes <= _PASSES_WORTH_PADDING
    is_interpreted = (
        light
        and sum(n * count for n, count in samples.items()) * min(work.passes / FIT.passes, 1) < _RECORDS_INTERPRETED
    )
    worth = _RECORDS_FOR_A_TRACE if is_interpreted else _RECORDS_FOR_A_COMPILE / (1 if light else 10)
    for n, count in sorted(samples.items(), reverse=True):
        own = padded_width(n, count * len(samples) if light and count >= 2**10 else 2**14)
        own = -(-n // 8) * 8 if is_interpreted and n * count > 2**14 else own
        padding += (width - own) * count
        if work.passes > _FEW_PASSES or padding > worth:
            width, padding = own, 0
        widths[n] = width
    return widths


class Layout(NamedTuple):
    """A compiled call loops over at most `tiles` tiles, and a tile is `tile` items under `vmap`."""

    tile: int
    tiles: int
    brief: bool = False  # so little work that the time to compile is all that counts
    packed: int = 16  # the most numbers in a result that is joined to the others


def layout(items: int, width: int, platform: str, work: Work) -> Layout:
    """For `items` items a device. Each is `width` records long."""
    budget, records = _TILE_RECORDS.get(platform, _ACCELERATOR_TILE_RECORDS), width * work.breadth
    full = 2 ** (max(budget // records, 1).bit_length() - 1)
    if items == 1:
        return Layout(1, 1, work.passes <= _FEW_PASSES and records <= 512 and platform == "cpu")
    if platform != "cpu":
        # Equal tiles, as few as fit, rounded up by at most an eighth so that nearby sizes share a program.
        tile = -(-items // -(-items // full))
        step = max(2 ** (tile.bit_length() - 1) // 8, 4)
        return Layout(min(full, -(-tile // step) * step), 1)
    tile = min(full, 4) if items <= 8 else min(full, 128) * (4 if work.varies and work.breadth == 1 else 1)
    return Layout(tile, max(1, min(32, _CALL_RECORDS // (tile * records))))
