"""Rules for JAX's Threefry keys, which give the very bits that XLA gives. A key is its two words as one integer."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jcens._engine.interpreter.values import RULES, Value, full, ranked, rule
from jcens._numerics.random import threefry
from jcens._numerics.tracing.flattening import Step


def _words(key: Value) -> tuple[Value, Value]:
    return (key >> 32).astype(np.uint32), key.astype(np.uint32)


def _joined(high: Value, low: Value) -> Value:
    return (high.astype(np.uint64) << 32) | low


def _cipher(first: Value, second: Value, high: Value, low: Value) -> tuple[Value, Value]:
    """In place, so that the words stay in the cache."""
    shape = np.broadcast_shapes(first.shape, second.shape, high.shape, low.shape)
    x, y, spare = (np.empty(shape, np.uint32) for _ in range(3))
    x[...], y[...] = high, low

    def rotated(word: Value, turn: int) -> Value:
        np.left_shift(word, turn, out=spare)
        word >>= 32 - turn
        word |= spare
        return word

    return threefry(first, second, x, y, rotated)


RULES["threefry2x32"] = lambda step: _cipher
RULES["random_unwrap"] = lambda step: lambda key: np.stack(_words(key), -2)
RULES["random_fold_in"] = lambda step: lambda key, x: _joined(*_cipher(*_words(key), np.zeros(1, np.uint32), x))
RULES["random_seed"] = lambda step: lambda seed: seed.astype(f"u{seed.itemsize}").astype(np.uint64)


@rule("random_wrap")
def _wrap(step: Step) -> Callable[..., Any]:
    return lambda words: _joined(*np.moveaxis(full(words, step.given[0]), -2, 0))


@rule("random_bits", "random_split")
def _stream(step: Step) -> Callable[..., Any]:
    shape, dtype, rank = step.settings["shape"], step.made[0][1], len(step.given[0])

    def draw(key: Value) -> Value:
        key = ranked(key, rank)[(*[slice(None)] * rank, *[None] * len(shape))]
        high, low = _cipher(*_words(key), *_words(np.arange(math.prod(shape), dtype=np.uint64).reshape(*shape, 1)))
        return _joined(high, low) if dtype == np.uint64 else (high ^ low).astype(dtype)

    return draw
