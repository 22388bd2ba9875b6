"""Families that a specification defines."""

import json

import numpy as np
import pytest
from cli.running import run

import jcens

SPECIFICATION = """
replicates = {replicates}
n = 10

[families.lomax]  # outranks the built-in one
sf = "{sf}"
parameters = {{ rate = "positive" }}

[[truth]]
family = "lomax"
rate = 2

[[censoring]]
scheme = "random"
distribution = {{ family = "uniform", lower = 1e3, upper = 2e3 }}

[estimators.own]
method = "mle"
family = "lomax"
"""


def written(folder, replicates=2000, sf="exp(-rate * t)"):
    (folder / "study.toml").write_text(SPECIFICATION.format(replicates=replicates, sf=sf))
    return folder / "study.toml"


def test_the_definition_is_stored_and_the_study_extends(tmp_path):
    jcens.Study.from_toml(written(tmp_path)).run(tmp_path / "out")
    stored = json.loads((tmp_path / "out" / "manifest.json").read_text())["study"]
    assert stored["truth"][0]["family"]["sf"] == stored["estimators"]["own"]["family"]["sf"] == "exp(-rate * t)"
    jcens.Study.from_toml(written(tmp_path, 4000)).run(tmp_path / "out")
    loaded = jcens.load(tmp_path / "out")
    (row,) = loaded.summary().itertuples()
    assert (row.family, row.replicates) == ("lomax", 4000)
    assert abs(row.bias - 2 / 9) < 3 * row.bias_mcse  # the estimate's mean is rate·n/(n − 1)
    assert 10 / loaded.sample(0, 7).lower.sum() == pytest.approx(loaded.replicates()["estimate"].iloc[7], rel=1e-9)
    with pytest.raises(jcens.StudyError, match="no longer includes"):
        jcens.Study.from_toml(written(tmp_path, 4000, "exp(-rate * t^2)")).run(tmp_path / "out")


def test_a_mistake_has_its_place(tmp_path):
    with pytest.raises(jcens.StudyError, match=r"\[families.lomax\]: the sf of lomax: it rises"):
        jcens.Study.from_toml(written(tmp_path, sf="1 - exp(-rate * t)"))


def test_the_command_line_takes_the_same_file(tmp_path):
    (tmp_path / "data.csv").write_text("time,event\n1,1\n2,1\n5,0\n")
    found = run("fit", tmp_path / "data.csv", "--family", written(tmp_path), "--quantile", "median", "--json").json
    assert (found["params"]["rate"], found["quantities"][0]["estimate"]) == pytest.approx((0.25, 4 * np.log(2)))
    assert "give" in run("fit", tmp_path / "data.csv", "--family", f"{tmp_path / 'study.toml'}:other").err
