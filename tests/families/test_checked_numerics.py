"""A root, an integral or a complement is right, or is NaN with a warning. `bench/formulas.py` has the whole sweep."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from generated_laws import BASELINES, GENERATORS, QUANTITIES, GeneratedLaw, verdicts
from scipy import stats

import jcens
from jcens import Family, censoring
from jcens._families.derived.competing import log_incidence
from jcens._formulas.values import host_value
from jcens._numerics.precision import float64
from jcens._numerics.roots import increasing_root

MLE = {"mle": jcens.estimators.MLE()}


def made(kind, text, ranges=None, support=None, **values):
    ranges = dict.fromkeys(values, "positive") | (ranges or {})
    return Family.from_formula("own", **{kind: text}, parameters=ranges, support=support)(**values)


def gompertz(b):
    return made("sf", "exp(-a/b*(exp(b*t)-1))", {"b": "real"}, a=1, b=b)


@pytest.mark.parametrize(("generator", "baseline"), list(zip(GENERATORS, [*BASELINES] * 2, strict=False)))
def test_a_generated_law_keeps_both_tails(generator, baseline):
    """On the host, which evaluates the same terms with no compiling."""
    law = GeneratedLaw(generator, baseline)
    own, (times, cdf, sf, hazard) = type(made("cdf", law.texts["cdf"], law.ranges, **law.values))._own(), law.exact
    found = [host_value(term, law.values | {"t": times}) for term in (own.log_cdf, own.log_sf, own.log_hazard)]
    np.testing.assert_allclose(np.exp(np.broadcast_arrays(*found)), [cdf, sf, hazard], rtol=1e-8)
    np.testing.assert_allclose(found[1][:3], -cdf[:3], rtol=1e-8)


@pytest.mark.parametrize("kind", ["cdf", *(pytest.param(k, marks=pytest.mark.thorough) for k in ("hazard", "pdf"))])
def test_a_generated_law_in_three_units_of_time(kind):
    assert verdicts(GeneratedLaw("alpha-power", "exponential"), kind) == dict.fromkeys(QUANTITIES, "right")


def test_the_alpha_power_family_has_an_exponential_tail():
    dist = made("cdf", "(a^(1-exp(-l*t))-1)/(a-1)", a=3, l=1)
    np.testing.assert_allclose(dist.log_sf([100, 1e4]), np.log(1.5 * np.log(3)) - np.array([100, 1e4]), rtol=1e-13)
    assert jcens.Study(truth=dist, n=10, censoring=censoring.TypeII(5), replicates=2, estimators=MLE)


def test_a_tail_that_cannot_be_had_says_so():
    """Three orders cancel in the lower tail of a gamma of shape 4."""
    dist = made("sf", "(1 + r*t + (r*t)^2/2 + (r*t)^3/6) * exp(-r*t)", r=1)
    with pytest.warns(jcens.FitWarning, match=r"cdf\(\) is NaN for 1 of 2 values"):
        found = dist.cdf([1e-9, 0.1])
    np.testing.assert_allclose(found, [np.nan, stats.gamma(4).cdf(0.1)], rtol=1e-8)
    with pytest.warns(jcens.FitWarning, match=r"quantile\(\) is NaN for 1 of 2 values"):
        found = dist.quantile([1e-30, 0.1])
    np.testing.assert_allclose(found, [np.nan, stats.gamma(4).ppf(0.1)], rtol=1e-8)


def test_a_long_product_of_sums_is_not_multiplied_out():
    w = "*".join(f"(a+{i})" for i in range(1, 31))
    assert made("sf", f"{w}/({w}+1)*exp(-t)+exp(-2*t)/({w}+1)", a=1).sf(1) == pytest.approx(np.exp(-1), rel=1e-13)


def test_a_search_stays_out_of_nan_and_never_ends_in_it():
    def function(x):
        holes = jnp.array([x[0] > -3, x[1] > 2, jnp.abs(x[2] - 5) < 1, True, x[4] > 100])
        return jnp.where(holes, jnp.nan, jnp.append(x[:4] - jnp.array([-7, 5, 5, 0]), -1 - jnp.exp(-x[4])))

    with float64():
        found = jax.jit(lambda start: increasing_root(function, start, -700.0, 700.0))(jnp.zeros(5))
    np.testing.assert_allclose(found, [-7, np.nan, np.nan, np.nan, 700])


def test_a_truth_that_is_not_a_number_is_refused_everywhere():
    bad, good = gompertz(0), jcens.Exponential(rate=1)
    for use in (
        lambda: jcens.simulate(bad, 5, censoring=censoring.Inspection([1, 2])),
        lambda: jcens.simulate(gompertz([1, 0]), 5),
        lambda: jcens.simulate(jcens.cure(type(bad))(a=1, b=0, cured=0.1), 5, censoring=censoring.TypeI(1)),
        lambda: jcens.Study(truth=bad, n=5, estimators=MLE, replicates=2),
        lambda: censoring.Random(bad),
        lambda: jcens.Regression(good, covariates={"x": bad}, slopes={"rate": {"x": 1}}),
        lambda: bad.sample(0, 3),
    ):
        with pytest.raises(ValueError, match=r"be drawn from .* 0/0"):
            use()


def test_a_truth_must_be_a_distribution_at_its_own_parameters():
    with pytest.raises(ValueError, match="survival function rises"):
        jcens.simulate(made("cumulative_hazard", "t + t^2 - a*t^2/(9 + t^4)", a=60), 5)

    class Cut(Family):
        support = (0, 1)
        rate: float = jcens.parameter(lower=0)

        def log_sf(self, t):
            return -self.rate * t

    with pytest.raises(ValueError, match=r"must be 0 at t = 1, an end of its support, and is 0\.3679"):
        jcens.simulate(Cut(rate=1), 5)


@pytest.mark.parametrize("formula", [("cdf", "1-exp(-r*t)"), ("cumulative_hazard", "r*t"), ("hazard", "r")])
def test_a_formula_must_use_up_a_finite_support(formula):
    with pytest.raises(ValueError, match="alive at t = 1, where its support ends"):
        made(*formula, support=[0, 1], r=1)


def test_a_steep_hazard_in_a_small_unit():
    dist = made("hazard", "(k/s)*(t/s)^(k-1)/(1+(t/s)^k)", k=10, s=0.001)
    np.testing.assert_allclose(dist.quantile([0.5, 0.9]), [0.001, 0.001 * 9**0.1], rtol=1e-9)


def test_an_integral_is_split_at_a_kink_which_moves_with_its_parameters():
    def log_sf(c):
        return made("hazard", "a+b*max(t-c,0)", a=0.05, b=0.1, c=c).log_sf(7.0)

    log_sf(4.0)
    with jax.enable_x64(True):
        found = jax.jit(lambda c: (log_sf(c), jax.grad(log_sf)(c), jax.grad(jax.grad(log_sf))(c)))(4.0)
    np.testing.assert_allclose(found, [-0.35 - 0.05 * 9, 0.3, -0.1], rtol=1e-9)


@pytest.mark.parametrize(
    ("bump", "area"),
    [
        ("exp(-((t-m)/s)^2)", lambda m, s: s * np.sqrt(np.pi)),
        ("max(0, 1 - abs(t-m)/s)", lambda m, s: s),
        ("exp(-(log(t/m)*m/s)^2)/t", lambda m, s: s / m * np.sqrt(np.pi)),
    ],
)
def test_a_narrow_peak_is_not_missed(bump, area):
    m, s = np.array([2, 30, 30]), np.array([0.2, 0.3, 1e-3])
    dist = made("hazard", f"a + {bump}", a=0.001, m=m, s=s)
    np.testing.assert_allclose(dist.log_sf(57), -0.057 - area(m, s), rtol=1e-8)


def test_densities_with_a_narrow_component_and_with_a_cusp():
    normal = "exp(-((t-{0})/{1})^2/2)/({1}*sqrt(2*pi))".format
    text = f"0.3*{normal('m', 's')} + 0.7*{normal('u', 'v')}"
    mixed, t = made("pdf", text, support="real", m=50, s=0.5, u=200, v=30), np.array([20, 50.2, 179, 500])
    np.testing.assert_allclose(mixed.sf(t), 0.3 * stats.norm.sf(t, 50, 0.5) + 0.7 * stats.norm.sf(t, 200, 30), 1e-8)
    laplace = made("pdf", "exp(-abs(t-m)/s)/(2*s)", {"m": "real"}, "real", m=30, s=9)
    np.testing.assert_allclose(laplace.sf(t), stats.laplace.sf(t, 30, 9), rtol=1e-8)


def test_incidence_after_a_break():
    dist = jcens.competing({"a": jcens.piecewise([2]), "b": "exponential"})(a_rate_1=0.1, a_rate_2=0.6, b_rate=0.2)
    t = np.array([2.001, 3, 30])
    expected = 0.1 / 0.3 * -np.expm1(-0.6) + np.exp(-0.6) * 0.6 / 0.8 * -np.expm1(-0.8 * (t - 2))
    with float64():
        np.testing.assert_allclose(np.exp(jax.jit(lambda t: log_incidence(dist, t, "a"))(t)), expected, rtol=1e-10)


def test_a_study_says_when_a_true_value_is_not_a_number():
    truth, targets = jcens.Exponential(rate=1), {"odd": "sqrt(mean() - 2)"}
    with pytest.warns(jcens.FitWarning, match="The true value of odd is NaN"):
        jcens.Study(truth=truth, n=5, estimators=MLE, targets=targets, replicates=4).run()


def test_a_clipped_base_keeps_a_small_shape_and_is_nan_at_zero():
    xi, t = np.array([[0], [5e-17], [1e-12], [0.3], [-0.5]]), np.array([1e-20, 1, 3, 5])
    with pytest.warns(jcens.FitWarning, match="NaN for 4 of 20"):
        found = made("sf", "max(1+xi*t/s,0)^(-1/xi)", {"xi": "real"}, xi=xi, s=2).cdf(t)
    np.testing.assert_allclose(found[1:], stats.genpareto.cdf(t, xi[1:], scale=2), rtol=1e-10)


def test_a_ratio_of_gamma_functions_keeps_its_heavy_tail():
    """The beta-geometric law, whose hazard is a/(a + b + t) and whose mean is b/(a − 1)."""
    text, a = "gamma(b+t+1)*gamma(a+b)/gamma(b)/gamma(a+b+t+1)", np.array([0.5, 1, 1.5])
    family = Family.from_formula("own", sf=text, parameters={"a": "positive", "b": "positive"}, discrete=True)
    np.testing.assert_allclose(family(a=a, b=2).mean(), [np.inf, np.inf, 4], rtol=1e-6)
    with pytest.warns(jcens.FitWarning, match="NaN for 3 of 6"):
        found = family(a=a, b=2).hazard([[1e6], [1e12]])
    np.testing.assert_allclose(found[0], a / (a + 2 + 1e6), rtol=1e-6)


def test_a_sum_of_huge_terms_says_when_it_is_lost():
    with pytest.warns(jcens.FitWarning, match="NaN for 1 of 2"):
        found = made("cumulative_hazard", "r*(sqrt(t^4 + 2*t^3) - t^2)", r=1).log_sf([2, 1e13])
    assert found[0] == pytest.approx(4 - np.sqrt(32))


def test_a_peak_under_a_maximum_is_not_missed():
    dist, half = made("hazard", "max(a, exp(-(log(t/m)/s)^2)/t)", a=1e-12, m=30, s=0.01), 0.01 * np.sqrt(np.pi) / 2
    np.testing.assert_allclose(dist.log_sf([30, 57]), [-half, -2 * half], rtol=1e-7)


def test_a_pole_at_the_end_of_the_support():
    beta = made("pdf", "b*(b+1)*t*(1-t)^(b-1)", support=[0, 1], b=0.7)
    np.testing.assert_allclose(beta.sf([0.001, 0.5, 0.999]), stats.beta.sf([0.001, 0.5, 0.999], 2, 0.7), rtol=1e-6)
    p = np.array([0.9, 1 - 1e-9])
    found = made("hazard", "a/(100-t)", support=[0, 100], a=0.5).quantile(p)
    np.testing.assert_allclose(found, 100 * (1 - (1 - p) ** 2), rtol=1e-6)


def test_a_part_that_is_nan_makes_the_whole_nan():
    bad = gompertz(0)
    cured = jcens.cure(type(bad))(a=1, b=0, cured=0.3)
    mixed = jcens.mixture(type(bad), "exponential")(a_1=1, b_1=0, rate_2=1, weight=0.5)
    for method in (cured.sf, mixed.sf, mixed.cdf):
        with pytest.warns(jcens.FitWarning, match="is NaN"):
            assert np.isnan(method(0.1))


def test_incidence_of_a_narrow_cause_that_spares_some():
    family = jcens.competing({"a": jcens.cure("lognormal"), "b": "exponential"})
    dist = family(a_mu=3, a_sigma=0.01, a_cured=0.6, b_rate=0.001)
    with float64():
        found = np.exp(jax.jit(lambda t: log_incidence(dist, t, "a"))(2000.0))
    assert found == pytest.approx(0.4 * stats.norm.expect(lambda z: np.exp(-0.001 * np.exp(3 + 0.01 * z))), rel=1e-7)


def test_a_hazard_is_not_refused_for_a_sign_that_rounding_turned():
    law = GeneratedLaw("poisson", "burr")
    dist = made("hazard", law.texts["hazard"], **law.values)
    np.testing.assert_allclose(dist.hazard(law.exact.times), law.exact.hazard, rtol=1e-8)


def test_a_far_landmark_hides_no_mass():
    dist = made("pdf", "(1-w)*exp(-t) + w*exp(-t/s)*t/s^2", {"w": [0, 1]}, w=0.5, s=1e40)
    np.testing.assert_allclose(dist.sf([1, 3]), 0.5 + 0.5 * np.exp([-1, -3]), rtol=1e-8)
