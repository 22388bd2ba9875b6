"""Section 6 of the Teissier paper: two data sets, with Table 1 and Figure 4."""

from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

import jcens
from jcens._papers.comparison import Known, Target, printed, simulated
from jcens._papers.reproduction import Reproduction, panels

_KEPT_DRAWS, _REPEATS = 4000, 100


class _Value(NamedTuple):
    """`printed` is None where our copy is illegible. `corrected` comes from outside this package."""

    printed: str | None
    corrected: float
    reason: str | None = None


_NOT_MAXIMUM = "The printed estimate is not quite the maximum; the printed K-S test is that of the maximum."
_WIDE = "The printed interval is 42% wider than the posterior's, and than the paper's own standard error implies."
_OTHER_MEAN = "The printed value belongs to a Bayes estimate above the posterior mean, as does the printed interval."
# Both are Lawless's. The scan lost the asterisk of 57: only with it do the printed tests come out.
_DATA = {
    "I": (
        "510 1000* 252 408 528 690 900* 714 348 546 174 696 294 234 288 444 390 168 558 288",
        {
            "MLE": _Value("1.00195", 1.00193170408, _NOT_MAXIMUM),
            "standard error": _Value("0.00018", 0.000177221),
            "K-S": _Value("0.17219", 0.1721852),
            "p": _Value("0.5936", 0.5935686),
            "posterior mean": _Value(None, 1.001928214),
            "posterior sd": _Value(None, 0.000176046),
            "HPD lower": _Value("1.00148", 1.00158253, _WIDE),
            "HPD upper": _Value("1.00246", 1.00227188, _WIDE),
            "K-S at the posterior mean": _Value(None, 0.1737816),
            "p at the posterior mean": _Value("0.68790", 0.5816843, _OTHER_MEAN),
        },
    ),
    "II": (
        "57* 67* 88 94 100 107 113 123 123 125 129 129 129 136 136 143 144 191 191 192 211 218 266* 266*",
        {
            "MLE": _Value("1.00658", 1.00659313395, _NOT_MAXIMUM),
            "standard error": _Value("0.00058", 0.000579227),
            "K-S": _Value("0.2354", 0.2354855, "The printed value is cut short, not rounded."),
            "p": _Value("0.1396", 0.1396023),
            "posterior mean": _Value(None, 1.006584864),
            "posterior sd": _Value(None, 0.000575839),
            "HPD lower": _Value("1.00549", 1.00545491),
            "HPD upper": _Value("1.00766", 1.00771015),
            "K-S at the posterior mean": _Value("0.23465", 0.2364860),
            "p at the posterior mean": _Value("0.14220", 0.1364768),
        },
    ),
}
_TITLES = {"I": "epoxy insulation, minutes", "II": "rat tumours, days"}


def reproduce(work: Reproduction) -> None:
    figure, axes = panels(2, 2, "Figure 4. The negative log-likelihood, and the fitted distribution function")
    table = []
    for (name, (text, values)), row in zip(_DATA.items(), axes, strict=True):
        cells = text.split()
        sample = jcens.Sample.right_censored([float(c.rstrip("*")) for c in cells], ["*" not in c for c in cells])
        fit = jcens.fit(jcens.DiscreteTeissier, sample)
        computed, errors = _estimates(fit)
        for what, value in values.items():
            _compare(work, f"Table 1, data set {name}, {what}", value, computed[what], errors.get(what))
        lower, upper = fit.interval(method="wald")["theta"]
        computed |= {"Wald lower": float(lower), "Wald upper": float(upper)}
        if not work.quick:
            computed["p of a valid K-S test"] = float(jcens.goodness_of_fit(fit, method="ks", seed=0).pvalue)
        for what, number in computed.items():
            shown = values[what].printed if what in values else None
            table.append({"data_set": name, "quantity": what, "published": shown, "computed": number})
        _draw(row, fit, f"Data set {name}: {_TITLES[name]}")
    work.table("1", table)
    work.figure("4", figure)


def _estimates(fit: jcens.Fit) -> tuple[dict[str, float], dict[str, float]]:
    """Each quantity, and for a Bayesian one the Monte Carlo error of the paper's chain."""
    post = jcens.posterior(fit.family, fit.sample, prior={"theta": jcens.priors.Reciprocal()})
    draws = _ideal_chains(post)
    inside = round(0.95 * _KEPT_DRAWS)
    first = (draws[:, inside:] - draws[:, :-inside]).argmin(1)
    thetas = np.array([fit.params["theta"], post.mean["theta"], *draws.mean(1)])
    copies = jcens.Sample.stack([fit.sample] * len(thetas))
    test = jcens.goodness_of_fit(copies, method="naive-ks", distribution=jcens.DiscreteTeissier(theta=thetas))
    bayesian = {
        "posterior mean": (post.mean["theta"], draws.mean(1)),
        "posterior sd": (post.sd["theta"], draws.std(1)),
        "HPD lower": (post.hpd()["theta"][0], draws[range(_REPEATS), first]),
        "HPD upper": (post.hpd()["theta"][1], draws[range(_REPEATS), first + inside]),
        "K-S at the posterior mean": (test.statistic[1], test.statistic[2:]),
        "p at the posterior mean": (test.pvalue[1], test.pvalue[2:]),
    }
    computed = {"MLE": thetas[0], "standard error": fit.se["theta"], "K-S": test.statistic[0], "p": test.pvalue[0]}
    computed |= {what: value for what, (value, _) in bayesian.items()}
    return computed, {what: np.std(repeats, ddof=1) for what, (_, repeats) in bayesian.items()}


def _ideal_chains(post: jcens.Posterior) -> np.ndarray:
    """Sorted sets of as many draws as the paper keeps. It gives no proposal, so they are taken to be independent."""
    theta, density = post.density("theta")
    mass = cumulative_trapezoid(density, theta, initial=0)
    return np.sort(np.interp(np.random.default_rng(0).uniform(0, mass[-1], (_REPEATS, _KEPT_DRAWS)), mass, theta))


def _compare(work: Reproduction, item: str, value: _Value, computed: float, error: float | None) -> None:
    if error is None:
        corrected = Target(
            value.corrected, 1e-9 if item.endswith(("MLE", "error")) else 1e-7, "the digits of that value"
        )
    else:
        corrected = Target(value.corrected, 0.1 * error, "a tenth of the Monte Carlo error of the paper's chain")
    if value.printed is None:
        note = "Illegible in our copy: `published` is from a separate calculation."
        work.compare(f"Reference: {item}", corrected, computed, note=note)
        return
    target = printed(value.printed)
    if error is not None:
        noise = simulated(target.value, error)
        target = noise._replace(tolerance=noise.tolerance + target.tolerance, basis=f"{noise.basis}, and rounding")
    work.compare(item, target, computed, Known(value.reason, corrected))


def _draw(axes: Any, fit: jcens.Fit, title: str) -> None:
    theta = fit.params["theta"] + fit.se["theta"] * np.linspace(-4, 4, 128)
    axes[0].plot(theta, -jcens.log_likelihood(jcens.DiscreteTeissier(theta=theta), fit.sample))
    axes[0].plot(fit.params["theta"], -fit.loglik, "o", color="C0")
    axes[0].set(xlabel="θ", ylabel="Negative log-likelihood")
    axes[0].ticklabel_format(useOffset=False)
    axes[0].locator_params(axis="x", nbins=4)
    t = np.linspace(0, 1.1 * fit.sample.lower.max(), 128).round()
    table = jcens.kaplan_meier(fit.sample)
    axes[1].plot(t, fit.distribution.cdf(t), label="fitted")
    axes[1].ecdf(fit.sample.lower, color="0.5", linestyle="--", linewidth=1, label="all times as failures")
    axes[1].step([0, *table.time], [0, *(1 - table.survival)], "k", where="post", linewidth=1, label="Kaplan–Meier")
    axes[1].set(xlabel="Time", ylabel="Distribution function")
    axes[1].legend(frameon=False, fontsize="small", loc="lower right")
    for ax in axes:
        ax.set_title(title, fontsize="small")
