"""The interpreter gives what XLA gives, for one item and for a batch, and only large or repeated work is compiled."""

import compiling
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy import linalg, special

import jcens
from jcens._engine import interpreting, map_items, programs
from jcens._numerics import float64

ODD = np.array([np.nan, np.inf, -np.inf, 0.0, -0.0, 0.5, -0.5, 1.5, 2.5, -2.5, 1e300, -1e300])
TABLE = np.arange(24.0).reshape(4, 6)


def whole(x):
    return (3 * x).astype(int)


def key_of(x):
    return jax.random.key(whole(x[0, 0]))


def halvings(x):
    """A loop whose members end at different times, with a result that nothing reads."""
    return lax.while_loop(lambda s: s[0] > 1e-2, lambda s: (s[0] / 2, s[1] + 1, s[2] * 3), (jnp.exp(3 * x), 0, x))[:2]


def positive(x):
    return x[:, :3].T @ x[:, :3] + jnp.eye(3)


CASES = {
    "odd numbers": lambda x: [
        f(ODD + 0 * x[0, 0]) for f in (jnp.sign, jnp.rint, lax.round, jnp.int32, jnp.uint8, jnp.log)
    ],
    "extremes": lambda x: [f(jnp.where(x > 1, jnp.nan, x), 0) for f in (jnp.max, jnp.min, jnp.argmax, jnp.maximum)],
    "integers": lambda x: [f(whole(x), whole(x[::-1])) for f in (lax.div, lax.rem, jnp.floor_divide, jnp.mod)],
    "shifts": lambda x: [f(whole(x), 1) for f in (lax.shift_right_logical, lax.shift_right_arithmetic, lax.shift_left)],
    "powers": lambda x: (x**-3, x**5, x**0, jnp.abs(x) ** x, jnp.abs(x) ** whole(x), lax.rsqrt(x), jax.nn.sigmoid(x)),
    "special": lambda x: (
        special.ndtri(special.ndtr(x)),
        special.gammaln(x),
        special.gammainc(x * x, 2.0),
        special.erf(x),
    ),
    "complex": lambda x: (jnp.exp(lax.complex(x, x[::-1])).conj().imag, jnp.fft.irfft(jnp.fft.rfft(x, 8) ** 2, 8)),
    "shapes": lambda x: (x.T.reshape(8, 3)[1::2, ::-1], jnp.tile(x, (2, 1)), jnp.unstack(x), jnp.split(x, [1, 4], 1)),
    "joins": lambda x: (
        jnp.stack([x, 0 * TABLE + 1], 1),
        jnp.append(x[0], x[1, 1]),
        lax.pad(x, x[0, 0], [(1, -1, 1), (-2, 1, 0)]),
    ),
    "broadcasts": lambda x: [
        (y := jnp.broadcast_to(x[:, :1], (2, 4, 6))).sum(),
        y.cumsum(2),
        y[1, 1:, 2],
        y.reshape(6, 8),
    ],
    "nothing": lambda x: (
        x[:0].sum(),
        jnp.max(x[:0], initial=-jnp.inf),
        jnp.zeros((0, 2)) * x[0, 0],
        (x[:0] > 0).all(),
    ),
    "running": lambda x: (lax.cummax(x, 1, reverse=True), x.cumprod(0), lax.cumlogsumexp(x), jnp.cumsum(x > 0)),
    "sorts": lambda x: (
        jnp.sort(jnp.where(x > 1, jnp.nan, x)),
        jnp.argsort(whole(x), 0),
        lax.top_k(whole(x), 3),
        lax.sort((whole(x), -x, x), num_keys=2),
    ),
    "searches": lambda x: [jnp.searchsorted(jnp.sort(x[0]), x[1:], side) for side in ("left", "right")],
    "reads": lambda x: [y.at[whole(x[0])].get(mode=mode) for y in (x, jnp.asarray(TABLE)) for mode in ("clip", "fill")],
    "paired reads": lambda x: (
        x[whole(x[0]) % 4, whole(x[1]) % 6],
        jnp.take_along_axis(x, whole(x) % 6, 1),
        x[:, [2, 0]],
    ),
    "writes": lambda x: [
        getattr(x.at[whole(x[0])], f)(x[1], mode=m) for f in ("add", "min", "max") for m in ("drop", "clip")
    ],
    "windows": lambda x: (
        lax.dynamic_slice(x, whole(x[0, :2]), (2, 3)),
        lax.dynamic_update_slice(x, -x[:2, :2], whole(x[1, :2])),
    ),
    "inner batches": lambda x: jax.vmap(
        lambda r: (r[whole(r[0])], r.at[whole(r[1])].set(9), lax.dynamic_slice(r, [whole(r[2])], [2]))
    )(x),
    "products": lambda x: (x @ x.T, x[0] @ TABLE.T, jnp.einsum("ij,ik->ikj", x, x), jnp.einsum("ij,ij->j", x, x)),
    "factors": lambda x: (jnp.linalg.cholesky(positive(x)), jnp.linalg.cholesky(-positive(x))),
    "systems": lambda x: [
        lax.linalg.triangular_solve(positive(x), x[:3, :3], left_side=a, lower=b, transpose_a=c)
        for a, b, c in np.ndindex(2, 2, 2)
    ],
    "a custom solve": lambda x: linalg.cho_solve((jnp.linalg.cholesky(positive(x)), True), x[0, :3]),
    "loops": lambda x: (halvings(x[0, 0]), jax.vmap(halvings)(x[1]), lax.map(halvings, x[2])),
    "branches": lambda x: (
        lax.switch(whole(x[0, 0]), [jnp.sin, jnp.cos, lambda y: 0 * y + halvings(y[0, 1])[1]], x),
        lax.cond(x[1, 1] > 0, lambda: 1, lambda: 2),
    ),
    "scans": lambda x: (
        lax.scan(lambda a, b: (a * b + 1, a.sum()), x[0], x, reverse=True),
        lax.map(lambda r: lax.map(lambda y: y * r * x[0], r), x),
    ),
    "roots": lambda x: jax.grad(
        lambda c: lax.custom_root(lambda y: y**3 - c, c, lambda f, _: jnp.cbrt(c), lambda g, y: y / g(1.0))
    )(x[0, 0]),
    "draws": lambda x: (
        jax.random.normal(key_of(x), (2, 3)),
        jax.random.randint(jax.random.fold_in(key_of(x), 7), (3,), 0, 99),
        jax.random.permutation(key_of(x), 9),
    ),
    "keys": lambda x: jax.vmap(lambda key: (jax.random.key_data(key), jax.random.bits(key, (2,), jnp.uint8)))(
        jax.random.split(key_of(x), 3)
    ),
}


@pytest.fixture
def fresh(monkeypatch):
    compiling.forget(monkeypatch)
    monkeypatch.delenv("JCENS_COMPILE", raising=False)
    monkeypatch.setenv("JCENS_CACHE_DIR", "")


@pytest.mark.parametrize("name", CASES)
def test_each_rule_agrees_with_xla(name, fresh, monkeypatch):
    monkeypatch.setenv("JCENS_COMPILE", "never")
    items = np.random.default_rng(list(CASES).index(name)).normal(size=(300, 4, 6))
    with float64():
        expected = jax.jit(lambda xs: lax.map(CASES[name], xs))(items)
    for count in (1, 300):
        found = map_items(lambda _, x: CASES[name](x), (), (), items[:count])
        for ours, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
            assert (ours.shape, ours.dtype) == (theirs[:count].shape, theirs.dtype)
            np.testing.assert_allclose(ours, np.asarray(theirs)[:count], rtol=1e-9, atol=1e-12)
    assert not programs._programs


def test_an_operation_without_a_rule_is_compiled(fresh):
    found = jcens.estimate(lambda key, s: {"x": jnp.linalg.det(jnp.diag(s.lower))}, jcens.Sample.complete([2, 3, 4, 5]))
    assert found.params["x"] == pytest.approx(120)
    assert len(programs._programs) == 1


def exponentials(*shape):
    return jcens.Sample.complete(np.random.default_rng(0).exponential(2, shape))


def test_work_that_is_repeated_comes_to_be_compiled(fresh, monkeypatch):
    monkeypatch.setattr(interpreting, "_COMPILING_EACH", 0)
    sample, compiled = exponentials(2000, 30), []
    for _ in range(100):
        assert jcens.fit("exponential", sample).params["rate"] == pytest.approx(1 / sample.lower.mean(1), rel=1e-12)
        compiled.append(len(programs._programs))
    assert (compiled[1], compiled[-1]) == (0, 1)


def test_long_work_is_compiled_after_a_short_trial(fresh):
    def sum_of_squares(key, sample):
        return {"x": lax.while_loop(lambda s: s[0] < 10**7, lambda s: (s[0] + 1, s[1] + s[0] * sample.n), (0, 0.0))[1]}

    assert jcens.estimate(sum_of_squares, exponentials(2)).params["x"] == 10**7 * (10**7 - 1)
    assert len(programs._programs) == 1


@pytest.mark.filterwarnings("ignore::jcens.FitWarning")
def test_a_samples_fit_does_not_depend_on_the_others(fresh):
    batch = jcens.simulate(
        jcens.Gamma(shape=0.7, scale=2), 20, replicates=90, censoring=jcens.censoring.TypeI(3), seed=1
    )
    together, apart = jcens.fit("gompertz", batch[:90]), jcens.fit("gompertz", batch[40:43])
    np.testing.assert_array_equal(together.cov[40:43], apart.cov)


def test_a_wrong_setting_is_refused(monkeypatch):
    monkeypatch.setenv("JCENS_COMPILE", "yes")
    with pytest.raises(ValueError, match="auto, always or never"):
        jcens.fit("exponential", exponentials(5))


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: lax.broadcast_in_dim(x.reshape(2, 2), (2, 2, 2), (2, 0))[0, 0, 1], 3),
        (lambda x: lax.broadcast_in_dim(x.reshape(2, 2), (2, 2, 2), (1, 0))[0, 1, 0], 3),
        (lambda x: jnp.linalg.cholesky(jnp.array([[2, 1j], [-1j, 2]]) * x[0])[1, 1].real, 1.5**0.5),
        (lambda x: linalg.solve_triangular(1j * x[:1, None], x[:1] + 0j, trans="C")[0].imag, 1),
        (lambda x: (x[0] + jnp.zeros(3000)).astype("f2").cumsum()[-1], 3000),
        (lambda x: (x[0] + jnp.zeros(20_000) - 0.9).astype("f4").sum(), 2000),
    ],
)
def test_corners_that_only_a_users_code_reaches(function, expected, fresh):
    batch = jcens.Sample.complete(np.tile([1.0, 2, 3, 4], (9, 1)))
    assert jcens.estimate(lambda key, s: {"x": function(s.lower)}, batch).params["x"] == pytest.approx(expected)
