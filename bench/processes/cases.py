"""A small call of each public name, as text for `call.py`, and a command line for each method of each command.

The lists of methods are the package's own, so a new method gets a case with no change here.
"""

from collections.abc import Iterable, Iterator

import jcens
from jcens._bayes.methods import METHODS as POSTERIORS
from jcens._cli.fit import _KINDS as PLOTS
from jcens._fit.intervals.options import BOOTSTRAPS
from jcens._fit.intervals.options import METHODS as INTERVALS
from jcens._goodness.assess import METHODS as TESTS
from jcens._imputation.completion import METHODS as IMPUTATIONS
from jcens._models.criteria import DISTANCES, SPACINGS
from jcens._nonparametric.steps import SCALES
from jcens._papers import NAMES as PAPERS
from jcens.estimators._shared_threshold import METHODS as THRESHOLDS

FILES = {
    "complete.csv": "time,event\n" + "".join(f"{time},1\n" for time in (3, 5, 8, 9, 14, 20, 22, 37)),
    "censored.csv": "time,event\n4,1\n2,0\n1,1\n9,1\n2,1\n5,0\n3,1\n",
    "causes.csv": "time,cause\n" + "".join(f"{time},{'ab'[time % 2]}\n" for time in (3, 5, 8, 9, 14, 20, 22, 37)),
    "own.toml": '[families.own]\nsf = "exp(-rate*t)"\nparameters = { rate = "positive" }\n',
    "study.toml": 'replicates = 8\nn = [20, 30]\n[[truth]]\nfamily = "weibull"\nshape = 1.5\nscale = 10\n',
}
FIT, POSTERIOR = "jcens.fit('weibull', CENSORED)", "jcens.posterior('weibull', CENSORED)"
REGRESSION = "jcens.fit('weibull', CENSORED, covariates='arm', data=ARM)"
LIMITED, STUDIED = "jcens.censored(LAW, 2, 15)", "study().run()"
KEY = "jax.random.key(0)"

# An object for each class whose methods are public, and arguments for each name of a parameter.
OBJECTS = {
    "jcens.Family": "jcens.Gamma(shape=2, scale=4)",
    "jcens.Fit": FIT,
    "jcens.RegressionFit": REGRESSION,
    "jcens.Posterior": POSTERIOR,
    "jcens.Regression": "regression()",
    "jcens.Study": "study(truth=regression())",
    "jcens.StudyResult": STUDIED,
    "Comparison": "jcens.compare(CENSORED, ['weibull', 'exponential'])",
    "KaplanMeier": "jcens.kaplan_meier(CENSORED)",
    "Turnbull": "jcens.turnbull(INSPECTED, resamples=50)",
    "PosteriorQuantity": f"{POSTERIOR}.survival(5.0)",
    "Censored": LIMITED,
    "ContinuousPart": f"{LIMITED}.continuous",
    "DiscretePart": f"{LIMITED}.discrete",
}
ARGUMENTS = {"t": "5.0", "y": "5.0", "p": "0.3", "a": "0.1", "seed": "1", "period": "3.0", "name": "'shape'"}
ARGUMENTS |= {"cell": "0", "replicate": "1", "function": "'mean()'", "sample": "CENSORED", "fit": FIT}
ARGUMENTS |= {"distribution": "LAW", "family": "'weibull'", "result": STUDIED, "post": POSTERIOR, "key": KEY, "n": "20"}

SCHEMES = {
    "AdaptiveProgressive": "time=8, r=20, pattern='equal'",
    "HybridTypeI": "20, 12",
    "HybridTypeII": "20, 12",
    "Inspection": "[4, 8, 12]",
    "Limits": "3, 15",
    "ProgressiveHybrid": "time=12, r=20, pattern='equal'",
    "ProgressiveTypeII": "r=20, probability=0.1",
    "Random": "fraction=0.3",
    "Trial": "5.0, events=20",
    "Truncated": "1, 30",
    "TypeI": "12",
    "TypeII": "20",
    "Uncensored": "",
    "UniformToMax": "",
    "WithinGroups": "censoring.TypeII(10)",
}
PRIORS = {
    "Custom": "lambda rate: -rate",
    "Exponential": "mean=1",
    "Flat": "",
    "Gamma": "shape=2, rate=1",
    "InverseGamma": "shape=2, scale=1",
    "LogNormal": "mu=0, sigma=2",
    "Normal": "mu=0, sigma=1",
    "Reciprocal": "",
    "Uniform": "0, 1",
}
# They compile nothing: records, plain results, a declaration and the base classes.
WITHOUT_PROGRAMS = ("jcens.Sample", "jcens.Estimates", "jcens.Quantity", "jcens.parameter", "jcens.censoring.Scheme")


def _each(template: str, methods: Iterable[str]) -> dict[str, str]:
    return {method: template.replace("METHOD", repr(method)) for method in methods}


def _studies(templates: dict[str, str] | str, options: str = "") -> dict[str, str]:
    named = {"": templates} if isinstance(templates, str) else templates
    return {variant: f"study(estimators.{code}{options}).run().summary()" for variant, code in named.items()}


def _interval(method: str) -> str:
    fitted = "jcens.fit('exponential', COMPLETE)" if method in ("pivot", "exact") else FIT
    return f"{fitted}.interval(method={method!r}{', resamples=50' * (method in BOOTSTRAPS)})"


_ARMS = ", regression(), targets={'gain': 'survival(5, arm=1) - survival(5, arm=0)'}"
_SHIFTED = (
    ", jcens.ShiftedExponential(loc=2, scale=9), censoring=censoring.Random(jcens.ShiftedExponential(loc=2, scale=20))"
)
_INCIDENCE = "jcens.fit(competing(), CAUSES{}).cumulative_incidence(5.0, 'a'{})"
# The calls that the tables above do not give. A dict has a call for each method.
CALLS: dict[str, str | dict[str, str]] = {
    "jcens.Family": "jcens.Gamma(shape=2, scale=4)",
    "jcens.Family.from_formula": "jcens.fit(jcens.Family.from_formula('own', parameters={'r': 'positive'}, "
    "hazard='r*t'), CENSORED)",
    "jcens.Fit.cumulative_incidence": _INCIDENCE.format("", ""),
    "jcens.RegressionFit.cumulative_incidence": _INCIDENCE.format(
        ", covariates={'a_rate': 'arm'}, data=ARM", ", covariates={'arm': 1}"
    ),
    "jcens.Fit.interval": {method: _interval(method) for method in INTERVALS}
    | _each(f"{FIT}.interval(method='bootstrap', resamples=50, resampling=METHOD, bca=True)", ["case"]),
    "jcens.Posterior.to_arviz": "jcens.posterior('weibull', CENSORED, method='metropolis').to_arviz()",
    "jcens.Regression": "jcens.simulate(regression(), 20, seed=1)",
    "jcens.Regression.table": "regression().table(20, seed=1)",
    "jcens.Study": "study()",
    "jcens.Study.from_toml": "jcens.Study.from_toml('study.toml').run().summary()",
    "jcens.Study.run": "study(truth=regression()).run().summary()",
    "jcens.StudyResult.covariates": "study(truth=regression()).run().covariates(0, 1)",
    "jcens.StudyResult.efficiency": "study(estimators={'a': estimators.MLE(), 'b': estimators.MPS()})"
    ".run().efficiency()",
    "jcens.aalen_johansen": "jcens.aalen_johansen(CAUSES)",
    "jcens.censored": LIMITED,
    "jcens.competing": "jcens.fit(competing(), CAUSES)",
    "jcens.cure": "jcens.fit(jcens.cure('weibull'), CENSORED)",
    "jcens.discretized": "jcens.fit(jcens.discretized('lognormal'), jcens.Sample.complete(np.floor(TIMES)))",
    "jcens.mixture": "jcens.fit(jcens.mixture('lognormal', 'lognormal'), CENSORED)",
    "jcens.piecewise": "jcens.fit(jcens.piecewise([6]), CENSORED)",
    "jcens.shifted": "jcens.fit(jcens.shifted('weibull'), CENSORED)",
    "jcens.spline": "jcens.fit(jcens.spline(), CENSORED)",
    "jcens.estimate": "jcens.estimate(estimators.MLE('weibull'), CENSORED)",
    "jcens.estimators.Bayes": _studies(_each("Bayes(method=METHOD)", POSTERIORS), ", replicates=2"),
    "jcens.estimators.Cox": _studies("Cox()", ", regression()"),
    "jcens.estimators.GoodnessOfFit": _studies("GoodnessOfFit(resamples=20)"),
    "jcens.estimators.Imputed": _studies(
        _each("Imputed(estimators.MLE(), METHOD)", ["conditional-mean", "multiple"]), ", censoring=censoring.TypeI(12)"
    ),
    "jcens.estimators.KaplanMeier": _studies("KaplanMeier()", _ARMS),
    "jcens.estimators.LogRank": _studies("LogRank()", ", regression()"),
    "jcens.estimators.MLE": _studies(_each("MLE(interval=METHOD)", ["log-wald", "profile", "adjusted"])),
    "jcens.estimators.MPS": _studies("MPS()"),
    "jcens.estimators.MinimumDistance": _studies("MinimumDistance()"),
    "jcens.estimators.Prediction": _studies("Prediction(resamples=50)"),
    "jcens.estimators.RegressionMLE": _studies("RegressionMLE()", _ARMS),
    "jcens.estimators.Selected": _studies("Selected(['weibull', 'exponential'])", ", targets={'life': 'mean()'}"),
    "jcens.estimators.SharedThreshold": _studies(_each("SharedThreshold(METHOD)", THRESHOLDS), _SHIFTED),
    "jcens.estimators.Shrinkage": _studies("Shrinkage(estimators.MLE(), {'scale': (8, 12)})"),
    "jcens.expected_information": "jcens.expected_information(LAW, censoring.TypeI(12))",
    "jcens.fit": _each("jcens.fit('weibull', CENSORED, criterion=METHOD)", ["likelihood", SPACINGS, *DISTANCES])
    | {
        "batch": "jcens.fit('weibull', jcens.Sample.stack([CENSORED, INSPECTED] * 20))",
        "robust": "jcens.fit('weibull', CENSORED, covariates='arm', data=ARM, cluster=np.arange(40) // 4)",
        "optimizer": "jcens.fit('weibull', CENSORED, optimizer=__import__('optax').lbfgs())",
    },
    "jcens.goodness_of_fit": _each("jcens.goodness_of_fit(jcens.fit('weibull', COMPLETE), METHOD)", TESTS),
    "jcens.Uniform": "jcens.simulate(jcens.Uniform(lower=1, upper=2), 30, seed=1)",  # it cannot be fitted
    "jcens.impute": _each("jcens.impute(CENSORED, METHOD)", IMPUTATIONS),
    "jcens.likelihood_ratio_test": f"jcens.likelihood_ratio_test(jcens.fit('exponential', CENSORED), {FIT})",
    "jcens.load": "jcens.load(stored_study()).sample(0, 1)",
    "jcens.multiple_imputation": _each("jcens.multiple_imputation(CENSORED, METHOD)", ["exponential", "weibull"]),
    "jcens.plots.nonparametric": "jcens.plots.nonparametric(jcens.kaplan_meier(CENSORED))",
    "jcens.plots.performance": f"jcens.plots.performance({STUDIED}, 'bias')",
    "jcens.plots.report": f"jcens.plots.report({STUDIED}, 'report.html')",
    "jcens.posterior": _each("jcens.posterior('weibull', CENSORED, method=METHOD)", POSTERIORS)
    | {"regression": "jcens.posterior('weibull', CENSORED, covariates='arm', data=ARM)"},
    "jcens.pure.posterior": _each(
        f"jcens.pure.posterior('weibull', CENSORED, method=METHOD, key={KEY})", ["quadrature", "metropolis"]
    ),
    "jcens.rate_from_censored_mean": "jcens.rate_from_censored_mean(4.0, 1, 10)",
    "jcens.read": "jcens.read('epoxy.csv')",
    "jcens.simulate": "jcens.simulate(LAW, 20, replicates=3, seed=1)",
    "jcens.turnbull": OBJECTS["Turnbull"],
    "Imputations.pool": "(lambda drawn: drawn.pool(drawn.times.mean(-1), drawn.times.std(-1)))"
    "(jcens.multiple_imputation(CENSORED))",
}


def calls(name: str, parameters: str) -> dict[str, str]:
    """The calls of a public name, by variant. Raises KeyError if the tables do not say how to call it."""
    owner, _, last = name.rpartition(".")
    if name in WITHOUT_PROGRAMS or owner in WITHOUT_PROGRAMS:
        return {}
    found = CALLS[name] if name in CALLS else _by_rule(owner, last, parameters.split(", "))
    return {"": found} if isinstance(found, str) else found


def _by_rule(owner: str, last: str, parameters: list[str]) -> str | dict[str, str]:
    if owner == "jcens.censoring":
        truth = "regression()" if last == "WithinGroups" else "LAW"
        return f"jcens.simulate({truth}, 30, censoring=censoring.{last}({SCHEMES[last]}), seed=1)"
    if owner.startswith("jcens.censoring."):
        scheme = owner.rpartition(".")[2]
        if getattr(getattr(jcens.censoring, scheme), last) is jcens.censoring.Scheme.observe:
            return {}  # it is for a user's scheme to define
        return f"{owner}({SCHEMES[scheme]}).{last}({KEY}, TIMES)"
    if owner == "jcens.priors":
        return f"jcens.posterior('exponential', CENSORED, prior={{'rate': priors.{last}({PRIORS[last]})}})"
    if owner == "jcens" and isinstance(family := getattr(jcens, last), type) and issubclass(family, jcens.Family):
        times = "np.floor(TIMES)" if family.discrete else "TIMES / 30" if family.support[1] == 1 else "TIMES"
        return f"jcens.fit(jcens.{last}, jcens.Sample.right_censored({times}, FAILED))"
    given = [ARGUMENTS[each] for each in parameters if each.isidentifier()]
    if owner == "jcens.RegressionFit" and "covariates=None" in parameters:
        given.append("covariates={'arm': 1}")
    if last in ("predict_life", "predict_failures"):
        given.append("resamples=50")
    is_module = owner in ("jcens", "jcens.plots", "jcens.pure")
    return f"{owner if is_module else OBJECTS[owner]}.{last}({', '.join(given)})"


def commands() -> Iterator[str]:
    """What follows `jcens`, in a copy of examples/ that holds `FILES` too."""
    for method in INTERVALS:
        data = "complete.csv --family exponential" if method in ("pivot", "exact") else "epoxy.csv"
        yield f"fit {data} --interval {method}" + " --resamples 50" * (method in BOOTSTRAPS)
    yield "fit complete.csv --interval bootstrap --resamples 50 --resampling plan --censoring none"
    yield "fit epoxy.csv --interval bootstrap --resamples 50 --resampling case --bca"
    yield from (f"fit epoxy.csv --criterion {criterion}" for criterion in (SPACINGS, *DISTANCES))
    yield from (f"fit epoxy.csv --bayes --method {method}" for method in POSTERIORS)
    yield from (f"fit epoxy.csv --plot a.png --plot-kind {kind}" + " --bayes" * (kind == "posterior") for kind in PLOTS)
    yield "fit epoxy.csv --quantile B10 --survival 300 --hazard 300 --mean --restricted-mean 500 --remaining-life 100"
    yield "fit epoxy.csv --predict-life --predict-failures 100 --resamples 50 --json"
    yield "fit epoxy.csv --family own.toml --target 'half=quantile(0.5)'"
    yield "fit epoxy.csv --family own.toml --bayes --method metropolis"
    yield "fit leukaemia.csv --event relapsed --by treatment"
    yield "fit leukaemia.csv --event relapsed --covariates treatment --robust"
    yield "fit leukaemia.csv --event relapsed --covariates treatment --bayes"
    yield from (f"km leukaemia.csv --event relapsed --by treatment --interval {scale}" for scale in SCALES)
    yield "km berkson.csv --resamples 50 --plot a.png"
    yield "km causes.csv --cause cause"
    yield from (f"compare epoxy.csv --criterion {criterion}" for criterion in ("aic", "bic"))
    yield from (f"impute censored.csv --method {method} --out a.csv" for method in IMPUTATIONS)
    yield "simulate --param shape=1.5,scale=10 -n 20 --censoring random:fraction=0.3 --seed 1"
    yield "study study.toml --out folder --plot a.png --report a.html"
    yield from (f"reproduce {paper} --quick --out folder" for paper in PAPERS)
