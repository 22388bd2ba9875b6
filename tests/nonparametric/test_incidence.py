"""The Aalen–Johansen estimate against `survfit` of R's survival package 3.5.3."""

import numpy as np
import pytest
from cli.running import run, written

import jcens

TIME, CAUSE = np.array([1, 2, 2, 2, 3, 4, 4, 5, 6, 6, 7, 8, 8]), np.array([1, 2, 1, 0, 2, 1, 1, 0, 2, 0, 1, 2, 1])
COUNT, AT = [1, 2, 1, 1, 3, 1, 1, 2, 1, 1, 1, 1, 2], [2, 4.5, 8]
# For each cause: the estimates, their errors, and the lower and upper limits.
EXPECTED = {
    1: [
        [0.111111111111, 0.230769230769, 0.529914529915],
        [0.0740740740741, 0.101462415379, 0.135624033807],
        [0.0300808286012, 0.0974831878187, 0.320887636738],
        [0.410416853073, 0.546293561602, 0.875101988563],
    ],
    2: [
        [0.111111111111, 0.290598290598, 0.470085470085],
        [0.0740740740741, 0.109739962149, 0.135624033807],
        [0.0300808286012, 0.13862766933, 0.267052875929],
        [0.410416853073, 0.609166747928, 0.827477885856],
    ],
}


def test_ties_and_counts_in_a_batch_beside_late_entry():
    counted = jcens.Sample.right_censored(TIME, CAUSE > 0, cause=CAUSE, weight=COUNT)
    entry, masked = [0, 0, 1, 0, 2, 0, 3, 1, 4, 0, 5, 2, 6], np.where(CAUSE == 2, np.nan, CAUSE)
    late = jcens.Sample.right_censored(TIME, CAUSE > 0, cause=masked, truncate_lower=entry)
    estimate = jcens.aalen_johansen(jcens.Sample.stack([counted, late]))
    for cause, expected in EXPECTED.items():
        found = estimate.at(AT, cause)
        np.testing.assert_allclose(
            [found.estimate[0], found.se[0], found.lower[0], found.upper[0]], expected, atol=1e-9
        )
    np.testing.assert_allclose(estimate.at(AT, 1).estimate[1], [1 / 3, 0.504, 0.632])
    np.testing.assert_allclose(estimate.at(AT, "unknown").estimate, [[0, 0, 0], [2 / 15, 0.24, 0.368]])
    assert estimate.summary().query("sample == 0 and cause == '2' and time == 4")["se"].item() == pytest.approx(
        0.10973996
    )
    with pytest.raises(jcens.DataError, match="needs the causes"):
        jcens.aalen_johansen(jcens.Sample.complete(TIME))


def test_the_commands_keep_the_causes_of_each_group(tmp_path):
    rows = [f"{t},{cause},{count},{lot}" for lot in "ab" for t, cause, count in zip(TIME, CAUSE, COUNT, strict=True)]
    options = (written(tmp_path, "\n".join(["time,mode,count,lot", *rows])), "--cause", "mode", "--by", "lot", "--json")
    quantities = run("km", *options, "--survival", 4.5).json["groups"][1]["quantities"]
    found = {each["cause"]: each["estimate"] for each in quantities if each["kind"] == "cumulative_incidence"}
    assert found == pytest.approx({"1": EXPECTED[1][0][1], "2": EXPECTED[2][0][1]})
    fits = run("fit", *options, "--family", "competing(1=exponential, 2=exponential)").json
    assert fits[1]["params"]["cause_2_rate"] == pytest.approx(7 / (TIME @ COUNT))
