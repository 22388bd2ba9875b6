"""The paper on interval shrinkage estimation for the two-parameter exponential under random censoring.

Its μ, θ and λ are `loc`, `scale` and `censoring_scale`.
"""

import math
from typing import Any

import jcens
from jcens._papers import shrinkage_data
from jcens._papers.comparison import Known, Target, exact, simulated
from jcens._papers.reproduction import Reproduction, published
from jcens.estimators import SharedThreshold, Shrinkage

_PARAMETERS = ("loc", "censoring_scale", "scale")
_TABLES = {1.0: "1", 3.0: "2"}
_LOC = _CENSORING_SCALE = 2.0
_PUBLISHED_REPLICATES = 1000
_RIGHT, _WRONG = (0.8, 1.2), (1.3, 1.7)  # intervals, as multiples of the true value
_LOC_REASON = "The printed rows for the threshold cannot be right: in Table 2 the smallest time averages below it."
# Over the 28 such means, the squared standardised differences sum to 134 as printed, and to 25 once rescaled.
_DIVISOR_REASON = "The printed moment estimates follow a variance with the divisor n - 1, where the formula has n."
_INTERVAL_REASON = (
    "The paper does not give its intervals. This is (38) on the moment estimate, toward 0.8 to 1.2 times the true "
    "value. The printed MSE is nearly the squared bias alone, as if the estimate hardly varied."
)


def reproduce(work: Reproduction) -> None:
    _formulas(work)
    result = _study(work)
    rows = result.summary()
    cells = {(row.scale, row.n, row.estimator, row.parameter): row for row in rows.itertuples()}
    _tables_1_and_2(work, cells)
    _reference(work, cells)
    mse = rows.pivot_table(index=["parameter", "scale", "n"], columns="estimator", values="mse")
    claims = {
        "maximum likelihood has a smaller MSE than moments": mse["mle"] / mse["moments"],
        "for the scales, shrinkage toward a right interval has a smaller MSE still": (
            mse["shrinkage"] / mse["mle"]
        ).drop("loc"),
    }
    for claim, ratios in claims.items():
        work.claim(claim, ratios.max() < 1, f"The ratio runs from {ratios.min():.2f} to {ratios.max():.2f}.")
    work.table("study", rows.drop(columns="cell").dropna(axis="columns", how="all"))
    work.figure("study", jcens.plots.performance(result, "mse", log=True)[0].figure)
    shrinkage_data.reproduce(work)


def _formulas(work: Reproduction) -> None:
    """Equations (35) and (38), for an estimate of 1.3 with variance 0.09, a true value of 1 and (0.8, 1.5)."""

    def constant(key: Any, sample: jcens.Sample) -> jcens.Estimates:
        estimate: dict[str, Any] = {"params": {"rate": 1.3}, "se": {"rate": 0.3}}
        return jcens.Estimates(**estimate)

    forms = {name: Shrinkage(constant, {"rate": (0.8, 1.5)}, oracle=name == "(35)") for name in ("(35)", "(38)")}
    study = jcens.Study(truth=jcens.Exponential(rate=1.0), n=1, estimators=forms, replicates=2)
    found = study.run().summary().set_index("estimator")["mean"]
    note = "For the estimate 1.3, its variance 0.09, the true value 1 and the interval (0.8, 1.5)."
    for name, value in (("(35)", 1.153727648308), ("(38)", 1.238194996397)):
        work.compare(f"Equation {name}", exact(value), found[name], note=note)


def _study(work: Reproduction) -> jcens.StudyResult:
    moments = SharedThreshold(method="moments")

    def toward(interval: tuple[float, float], oracle: bool = False) -> Shrinkage:
        return Shrinkage(moments, dict.fromkeys(_PARAMETERS, interval), oracle=oracle, relative=True)

    return jcens.Study(
        truth=[jcens.ShiftedExponential(loc=_LOC, scale=scale) for scale in _TABLES],
        n=range(10, 41, 5),
        censoring=jcens.censoring.Random(jcens.ShiftedExponential(loc=_LOC, scale=_CENSORING_SCALE)),
        estimators={
            "moments": moments,
            "mle": SharedThreshold(method="mle"),
            "shrinkage": toward(_RIGHT),
            "shrinkage-wrong-interval": toward(_WRONG),
            "shrinkage-oracle": toward(_RIGHT, oracle=True),
            "shrinkage-oracle-wrong-interval": toward(_WRONG, oracle=True),
        },
        replicates=40_000 if work.quick else 200_000,
        seed=1,
    ).run(keep_replicates=False, progress=work.progress)


def _tables_1_and_2(work: Reproduction, cells: dict[Any, Any]) -> None:
    tables: dict[str, list[dict[str, Any]]] = {table: [] for table in _TABLES.values()}
    for row in published("shrinkage-1-2"):
        scale, n, parameter = float(row["true_scale"]), int(row["n"]), row["parameter"]
        line: dict[str, Any] = {"n": n, "parameter": parameter}
        for estimator in ("moments", "mle", "shrinkage"):
            cell = cells[scale, n, estimator, parameter]
            for measure in ("mean", "mse"):
                value, error, text = (
                    getattr(cell, measure),
                    getattr(cell, f"{measure}_mcse"),
                    row[f"{estimator}_{measure}"],
                )
                theirs = error * math.sqrt(cell.replicates / _PUBLISHED_REPLICATES)
                item = f"Table {_TABLES[scale]}, n = {n}, {parameter}, {estimator}, {measure}"
                target = simulated(float(text), theirs, error)
                work.compare(item, target, value, _known(cell, measure, target))
                line |= {f"{estimator}_{measure}": value, f"{estimator}_{measure}_published": text}
        tables[_TABLES[scale]].append(line | {"replicates": cell.replicates, "undefined": cell.failed})
    for table, lines in tables.items():
        work.table(table, lines)


def _known(cell: Any, measure: str, target: Target) -> Known | None:
    if cell.estimator == "shrinkage":
        return Known(_INTERVAL_REASON)
    if cell.parameter != "loc":
        rescaled = target._replace(value=target.value * math.sqrt(1 - 1 / cell.n))
        return Known(_DIVISOR_REASON, rescaled) if (cell.estimator, measure) == ("moments", "mean") else None
    if cell.estimator == "moments":
        return Known(f"{_LOC_REASON} The reference rows check this estimator.")
    # The smallest time exceeds the threshold by an exponential variable.
    excess = 1 / (1 / cell.scale + 1 / _CENSORING_SCALE) / cell.n
    value = _LOC + excess if measure == "mean" else 2 * excess**2
    return Known(_LOC_REASON, simulated(value, getattr(cell, f"{measure}_mcse")))


def _reference(work: Reproduction, cells: dict[Any, Any]) -> None:
    for row in published("shrinkage-reference"):
        cell = cells[float(row["true_scale"]), int(row["n"]), row["estimator"], row["parameter"]]
        place, measure = f"true scale {row['true_scale']}, n = {row['n']}", row["measure"]
        if measure == "undefined":
            failing = _CENSORING_SCALE / (_CENSORING_SCALE + cell.scale)
            chance = failing**cell.n + (1 - failing) ** cell.n
            # One sample more or less is no evidence, however small the chance.
            error = math.sqrt(max(chance, 1 / cell.replicates) / cell.replicates)
            item = f"{place}, share with no failure or no censored unit"
            work.reference(item, row["value"], row["mcse"], cell.failed / cell.replicates, error)
        else:
            item = f"{place}, {row['parameter']}, {row['estimator']}, {measure}"
            work.reference(item, row["value"], row["mcse"], getattr(cell, measure), getattr(cell, f"{measure}_mcse"))
