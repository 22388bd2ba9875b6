"""Every reference fit from default starts: alone, in other units of time, and in a batch."""

import numpy as np
import pytest
from fitting.reference_fits import DATA, sample

import jcens

CASES = [(family, name) for name, data in DATA.items() for family in data["fits"]]
FAMILIES = sorted({family for family, _ in CASES})
# The power of the time unit that a parameter carries.
POWERS = {"scale": 1, "rate": -1, ("gompertz", "shape"): -1, ("rayleigh", "sigma"): 1}
POWERS |= {("normal", "mu"): 1, ("normal", "sigma"): 1}


def check(fit, family, name, unit=1.0):
    expected = DATA[name]["fits"][family]
    assert fit.status == jcens.Status.CONVERGED
    for parameter, value in expected["params"].items():
        factor = unit ** POWERS.get((family, parameter), POWERS.get(parameter, 0))
        shift = np.log(unit) if (family, parameter) == ("lognormal", "mu") else 0
        assert (fit.params[parameter] - shift) / factor == pytest.approx(value, rel=1e-6, abs=0)
        assert fit.se[parameter] / factor == pytest.approx(expected["se"][parameter], rel=1e-5, abs=0)
    densities = fit.sample.weight[fit.sample.event].sum()
    # Scaling rounds the ends of the narrow intervals, and so changes their widths in the sixth digit.
    tolerance = 1e-6 if name == "narrow-intervals" and unit != 1 else 1e-8
    assert fit.loglik + densities * np.log(unit) == pytest.approx(expected["loglik"], rel=tolerance)


@pytest.mark.parametrize(("family", "name"), sorted(CASES))
def test_alone_and_in_any_unit(family, name):
    fit = jcens.fit(family, sample(name))
    check(fit, family, name)
    assert jcens.log_likelihood(fit.distribution, fit.sample) == pytest.approx(fit.loglik, rel=1e-11)
    for unit in () if fit.family.discrete else (1e-9, 1e9):
        check(jcens.fit(family, sample(name, unit)), family, name, unit)


@pytest.mark.parametrize("family", FAMILIES)
def test_in_a_batch_of_unequal_lengths(family):
    names = [name for each, name in CASES if each == family] * 2
    fits = jcens.fit(family, jcens.Sample.stack(map(sample, names)))
    for i, name in enumerate(names):
        check(fits[i], family, name)


def test_a_long_sample_gives_the_fit_of_its_counts():
    counts = sample("bearing-cage")
    repeats = 20 * counts.weight.astype(int)
    long = jcens.Sample.right_censored(counts.lower.repeat(repeats), counts.event.repeat(repeats))
    expected = DATA["bearing-cage"]["fits"]["weibull"]
    for fit in (jcens.fit("weibull", long), jcens.pure.fit("weibull", long)):  # with and without padding
        assert (fit.n, fit.events) == (34_060, 120)
        assert fit.params == pytest.approx(expected["params"], rel=1e-8)
        assert fit.se["shape"] * 20**0.5 == pytest.approx(expected["se"]["shape"], rel=1e-5)
        assert fit.loglik / 20 == pytest.approx(expected["loglik"], rel=1e-10)
