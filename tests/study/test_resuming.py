"""A resumed study never blends two estimators, whatever the user's code reads."""

import argparse
import errno
import hashlib
import json
import os
import subprocess
import sys
import sysconfig
import types
import warnings
from pathlib import Path

import compiling
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from study.cases import assert_same, contents

import jcens
from jcens._study.storing import provenance
from jcens._study.storing.user_code import UserCode


class Slotted:
    __slots__ = ("k",)

    def __init__(self, k):
        self.k = k


def study(estimator, replicates=40, truth=None):
    truth = jcens.Exponential(rate=1.0) if truth is None else truth
    return jcens.Study(truth=truth, n=9, estimators={"mine": estimator}, replicates=replicates)


def reading(read):
    return lambda key, sample: {"rate": read() / sample.lower.mean()}


def calling_back(settings):
    def estimator(key, sample):
        k = jax.pure_callback(lambda: np.float32(settings.k), jax.ShapeDtypeStruct((), np.float32))
        return {"rate": k / sample.lower.mean()}

    return estimator


def as_released(folder):
    """Leave in the manifest only what jcens 0.1.0 wrote."""
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["code"] = {key: manifest["code"][key] for key in ("python", "fingerprints")}
    (folder / "manifest.json").write_text(json.dumps(manifest))


def holding(holder, read=lambda settings: settings.k):
    def make(k):
        settings = holder(k)
        return reading(lambda: read(settings))

    return make


READERS = {
    "argparse": holding(lambda k: argparse.Namespace(k=k)),
    "namespace": holding(lambda k: types.SimpleNamespace(k=k)),
    "slots": holding(Slotted),
    "scipy": holding(lambda k: stats.expon(scale=k), lambda law: law.mean()),
    "callback": lambda k: calling_back(argparse.Namespace(k=k)),
}


@pytest.mark.parametrize("kind", ["traced", "rows", "totals"])
@pytest.mark.parametrize("make", READERS.values(), ids=READERS)
def test_another_value_is_refused_and_the_same_one_resumes(make, kind, tmp_path):
    study(make(1.0)).run(tmp_path, keep_replicates=kind != "totals")
    if kind != "traced":
        as_released(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(jcens.StudyError, match="code of estimator 'mine'"):
        study(make(0.5), 80).run(tmp_path)
    assert contents(tmp_path) == before
    assert_same(study(make(1.0), 80).run(tmp_path).summary(), study(make(1.0), 80).run().summary())


def test_a_change_that_no_stored_replicate_shows_is_refused(tmp_path):
    settings = argparse.Namespace(cap=1e6)
    capped = study(lambda key, sample: {"rate": jnp.minimum(1 / sample.lower.mean(), settings.cap)})
    capped.run(tmp_path)
    settings.cap = 1e5
    with pytest.raises(jcens.StudyError, match="code of estimator 'mine'"):
        capped.run(tmp_path)


def test_a_change_that_leaves_the_trace_alone_resumes(tmp_path):
    first = study(lambda key, sample: {"rate": 2 / sample.lower.mean()}).run(tmp_path).summary()
    assert_same(study(reading(lambda: 2)).run(tmp_path).summary(), first)


@pytest.mark.parametrize("released", [False, True])
def test_a_change_in_a_familys_formula_is_refused(tmp_path, released):
    settings = types.SimpleNamespace(k=1.0)

    class Mine(jcens.Family):
        rate: float = jcens.parameter(lower=0)

        def log_sf(self, t):
            return -settings.k * self.rate * t

    plan = study(jcens.estimators.MLE("exponential"), truth=Mine(rate=1.0))
    plan.run(tmp_path)
    if released:
        as_released(tmp_path)
    settings.k = 2.0
    with pytest.raises(jcens.StudyError, match="truth"):
        plan.run(tmp_path)


def test_other_names_for_the_same_numbers_are_refused(tmp_path):
    study(lambda key, sample: {"a": sample.lower.mean()}).run(tmp_path)
    with pytest.raises(jcens.StudyError, match="code of estimator 'mine'"):
        study(lambda key, sample: {"b": sample.lower.mean()}).run(tmp_path)


def test_another_built_in_base_is_refused(tmp_path):
    def plan(base):
        return study(jcens.estimators.MLE("exponential"), truth=type("Law", (base,), {})(shape=2.0, scale=1.0))

    plan(jcens.Weibull).run(tmp_path)
    with pytest.raises(jcens.StudyError, match="code of truth law"):
        plan(jcens.LogLogistic).run(tmp_path)


def test_a_released_folder_is_checked_in_a_cell_with_the_changed_code(tmp_path):
    settings = types.SimpleNamespace(k=0.0)

    class Late(jcens.Family):
        rate: float = jcens.parameter(lower=0)

        def log_sf(self, t):
            return -self.rate * t - settings.k * jnp.maximum(t - 2, 0)  # which moves few replicates

    schemes = [jcens.censoring.Random(family(rate=1.0)) for family in (Late, jcens.Exponential)]
    plan = jcens.Study(truth=jcens.Exponential(rate=1.0), n=9, censoring=schemes, replicates=100)
    with warnings.catch_warnings(action="ignore"):
        plan.run(tmp_path)
    as_released(tmp_path)
    settings.k = 3.0
    with pytest.raises(jcens.StudyError, match="no longer gives its stored results"):
        plan.run(tmp_path)


def test_a_memo_that_tracing_fills_is_no_change(tmp_path):
    def plan(replicates):
        memo = {}
        return study(lambda key, sample: {"rate": memo.setdefault(9, 1.0) / sample.lower.mean()}, replicates)

    first = plan(40)
    fingerprint = UserCode(first._estimators["mine"]).fingerprint
    first.run(tmp_path)
    as_released(tmp_path)
    assert fingerprint in (tmp_path / "manifest.json").read_text()
    assert plan(80).run(tmp_path).complete


def test_a_built_in_estimator_whose_results_have_changed_gives_a_warning(tmp_path, monkeypatch):
    study(jcens.estimators.MLE()).run(tmp_path)
    as_released(tmp_path)
    run = jcens.estimators.MLE.__call__
    monkeypatch.setattr(jcens.estimators.MLE, "__call__", lambda *args: run(*args)._replace(se={"rate": 1.0}))
    compiling.forget(monkeypatch)
    with pytest.warns(UserWarning, match="estimator 'mine' now gives other results"):
        assert study(jcens.estimators.MLE(), 80).run(tmp_path).complete


@pytest.mark.skipif(sys.platform == "win32", reason="needs flock")
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_file_system_without_locks(tmp_path, monkeypatch, code):
    def no_locks(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", no_locks)
    with pytest.warns(UserWarning, match="has no locks"):
        assert study(READERS["slots"](1.0)).run(tmp_path).complete


def test_packages_found_through_pythonpath(tmp_path):
    script = """
import jax.numpy as jnp, jcens, scipy.stats, xdist
from jcens._study.storing.user_code import UserCode
def mine(key, sample):
    return {"rate": scipy.stats.norm.ppf(0.9) * bool(xdist.is_xdist_worker) / jnp.mean(sample.lower)}
jcens.Study(truth=jcens.Exponential(rate=1.0), n=9, estimators={"mine": mine}, replicates=9).run("out")
print(*UserCode(mine).modules)
"""
    (tmp_path / "elsewhere").symlink_to(sysconfig.get_path("purelib"))
    path = os.pathsep.join(map(str, [tmp_path / "elsewhere", Path(jcens.__file__).parent.parent]))
    options = {"env": os.environ | {"PYTHONPATH": path}, "cwd": tmp_path, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-c", script], **options)
    assert (done.returncode, done.stdout) == (0, "__main__\n"), done.stderr


SOURCE = """
import jax.numpy as jnp, jcens
class Full(jcens.Family):
    rate: float = jcens.parameter(lower=0)
    def log_sf(self, t): return -self.rate * t
    def log_cdf(self, t): return jnp.log(-jnp.expm1(-self.rate * t))
    def log_pdf(self, t): return jnp.log(self.rate) - self.rate * t
    def quantile(self, p): return -jnp.log1p(-p) / self.rate
    def mean(self): return 1 / self.rate
class Child(jcens.Weibull):
    def log_sf(self, t): return -self.shape * jnp.log1p(t / self.scale)
def mine(key, sample): return {"rate": Full(rate=1.0).mean() / jcens.pure.fit(Full, sample).params["rate"]}
parts = [Full(rate=1.0), Child(shape=1, scale=1), jcens.shifted(Full), jcens.discretized(Child), mine]
parts.append(jcens.estimators.Bayes(Full, prior={"rate": lambda x: -x}))
parts.append(jcens.estimators.Shrinkage(jcens.estimators.MLE(Child), {"shape": 1}))
parts.append(jcens.censoring.Random(Full(rate=1.0)))
wholes = [jcens.shifted(jcens.cure(Full)), jcens.mixture(Full, Child), jcens.competing({"a": Full, "b": "weibull"})]
"""
RELEASED_FINGERPRINTS = {
    (3, 11): ["77137f447022c2bd", "a284d519c4cbfc74"],
    (3, 13): ["0ce58431e192969f", "6d9fed3bf7c6f9a2"],
}


@pytest.mark.skipif(sys.version_info[:2] not in RELEASED_FINGERPRINTS, reason="bytecode differs between versions")
def test_fingerprints_are_those_that_released_folders_hold():
    """From jcens 0.1.0. They depend on the wrappers and the inherited names that a family's class is given."""
    names = {"__name__": "script"}
    exec(SOURCE, names)
    assert [UserCode(names[each]).fingerprint for each in ("parts", "wholes")] == RELEASED_FINGERPRINTS[
        sys.version_info[:2]
    ]


@pytest.mark.skipif(sys.version_info[:2] not in RELEASED_FINGERPRINTS, reason="bytecode differs between versions")
def test_so_are_those_of_schemes_subclasses_regressions_and_estimators_with_targets():
    """The digests are of the 19 fingerprints that 0d58635 gives the parts of these two studies."""
    names = {"__name__": "script"}
    exec(Path(__file__).with_name("released_parts.txt").read_text(), names)
    named = (provenance.parts(s._manifest.cells, s._designs, s._estimators) for s in (names["study"], names["plain"]))
    found = " ".join(each for parts in named for each in provenance.fingerprints(parts).values())
    released = {(3, 11): "c9ce58df56ff2a82", (3, 13): "593f7acf855cd827"}
    assert hashlib.sha256(found.encode()).hexdigest()[:16] == released[sys.version_info[:2]]
