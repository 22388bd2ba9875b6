"""Rules for products of matrices, the factorisations of small ones, and the Fourier transform."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jcens._engine.interpreter.values import Value, full, members_of, rule, spread
from jcens._numerics.tracing.flattening import Step, Unsupported


@rule("dot_general")
def _product(step: Step) -> Callable[..., Any]:
    (summed, paired), ((shape, dtype),) = step.settings["dimension_numbers"], step.made
    if np.dtype(dtype) in (np.float16, np.float32, np.complex64):
        raise Unsupported("a product of narrow floats")
    layouts = []
    for own, inner, outer in zip(step.given, summed, paired, strict=True):
        groups = outer, [axis for axis in range(len(own)) if axis not in (*inner, *outer)], inner
        sizes = [math.prod(own[axis] for axis in group) for group in groups]
        layouts.append((own, (*(axis for group in groups for axis in group), len(own)), sizes))

    def product(*operands: Value) -> Value:
        left, right = (
            full(x, own).transpose(order).reshape(*sizes, x.shape[-1]).astype(dtype, copy=False)
            for x, (own, order, sizes) in zip(operands, layouts, strict=True)
        )
        if (members := members_of(operands)) == 1:
            return (left[..., 0] @ right[..., 0].swapaxes(1, 2)).reshape(*shape, 1)  # type: ignore[no-any-return]
        return np.einsum("pik...,pjk...->pij...", left, right).reshape(*shape, members)  # type: ignore[no-any-return]

    return product


def _of_reals(step: Step) -> Step:
    if step.made[0][1].kind == "c":
        raise Unsupported(f"{step.name} of complex numbers")
    return step


@rule("cholesky")
def _cholesky(step: Step) -> Callable[..., Any]:
    shape = _of_reals(step).given[0]
    is_lower = np.tri(shape[-1], dtype=bool)[..., None]

    def factor(matrix: Value) -> Value:
        """NaN unless the matrix is positive definite."""
        rest = spread(matrix, shape, matrix.shape[-1])
        for k in range(shape[-1]):
            rest[..., k:, k, :] /= np.sqrt(rest[..., k : k + 1, k, :])
            column = rest[..., k + 1 :, k, :]
            rest[..., k + 1 :, k + 1 :, :] -= column[..., :, None, :] * column[..., None, :, :]
        has_failed = (np.isnan(rest) & is_lower).any((-3, -2), keepdims=True)
        return np.where(is_lower, np.where(has_failed, np.nan, rest), 0)

    return factor


@rule("triangular_solve")
def _substitute(step: Step) -> Callable[..., Any]:
    on_left, size = step.settings["left_side"], _of_reals(step).given[0][-1]
    is_turned = step.settings["transpose_a"] == on_left  # a system on the right is the transpose of one on the left
    is_lower = step.settings["lower"] != is_turned

    def solve(matrix: Value, sides: Value) -> Value:
        found, matrix = spread(sides, step.given[1], members_of((matrix, sides))), full(matrix, step.given[0])
        rows, matrix = found if on_left else found.swapaxes(-3, -2), matrix.swapaxes(-3, -2) if is_turned else matrix
        for k in range(size) if is_lower else reversed(range(size)):
            if not step.settings["unit_diagonal"]:
                rows[..., k, :, :] /= matrix[..., k, k, None, :]
            later = slice(k + 1, None) if is_lower else slice(k)
            rows[..., later, :, :] -= matrix[..., later, k, None, :] * rows[..., k, None, :, :]
        return found

    return solve


@rule("fft")
def _fourier(step: Step) -> Callable[..., Any]:
    transform, lengths = getattr(np.fft, f"{step.settings['fft_type'].lower()}n"), step.settings["fft_lengths"]
    axes = range(-1 - len(lengths), -1)
    return lambda x: transform(full(x, step.given[0]), lengths, axes).astype(step.made[0][1], copy=False)
