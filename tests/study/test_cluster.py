"""Studies on other processes: a real Dask scheduler on loopback, and process pools."""

import importlib.util
import multiprocessing
import os
import signal
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from study.cases import SPECIFICATION, assert_each_replicate_once, assert_same, command, small_study

import jcens
from jcens._study.running import work

distributed = pytest.importorskip("distributed")

MODELS = """
import jax.numpy as jnp
import jcens

class Lomax(jcens.Family):
    shape: float = jcens.parameter(lower=0)

    def log_sf(self, t):
        return -self.shape * jnp.log1p(t)

def exposure(sample):
    return jnp.log1p(sample.lower).sum()

def closed_form(key, sample):
    return {"shape": (sample.lower == sample.upper).sum() / exposure(sample)}
"""


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path_factory.mktemp("dask"),
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def own_study(tmp_path, monkeypatch):
    """A study whose family and estimator are in a module that no worker can import."""
    path = tmp_path / "my_models.py"
    path.write_text(MODELS)
    spec = importlib.util.spec_from_file_location("my_models", path)
    models = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, "my_models", models)
    spec.loader.exec_module(models)
    path.unlink()
    estimators = {"mle": jcens.estimators.MLE(), "closed": models.closed_form}
    return small_study(truth=models.Lomax(shape=2.0), n=10, estimators=estimators)


def test_a_users_family_and_estimator_run_on_dask(client, own_study, tmp_path):
    result = own_study.run(tmp_path / "out", executor=client)
    assert_same(result.summary(), own_study.run().summary())
    assert result.efficiency()["efficiency"].item() == pytest.approx(1, rel=1e-6)
    loaded = jcens.load(tmp_path / "out")
    assert_same(loaded.summary(), result.summary())
    with pytest.raises(jcens.StudyError, match="'lomax' was defined in Python"):
        loaded.sample(0, 0)


def test_formulas_and_targets_run_on_dask(client):
    family = jcens.Family.from_formula("own", sf="exp(-rate * t)", parameters={"rate": "positive"})
    study = small_study(
        truth=family(rate=2.0), n=10, replicates=50, targets={"m": "1 / rate", "R": lambda d: d.sf(1.0)}
    )
    rows = study.run(executor=client).replicates().pivot(index="replicate", columns="parameter", values="estimate")
    np.testing.assert_allclose(rows[["m", "R"]].T, [1 / rows["rate"], np.exp(-rows["rate"])])


def test_the_command_runs_on_a_scheduler(client, tmp_path):
    (tmp_path / "spec.toml").write_text(SPECIFICATION)
    before = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    ran = command(tmp_path / "spec.toml", "--scheduler", client.scheduler.address, "--chunk-size", 200)
    assert (ran.exit_code, ran.stdout) == (0, small_study().run().table("text"))
    assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) == before + 12


def test_a_worker_killed_midway_loses_and_doubles_nothing(client, tmp_path):
    victims, killed = list(client.run(os.getpid).values()), []

    def kill_one(done, total):
        if done >= total // 3 and not killed:
            killed.append(victims[0])
            os.kill(victims[0], getattr(signal, "SIGKILL", signal.SIGTERM))

    study = small_study(replicates=5000)
    result = study.run(tmp_path, executor=client, chunk_size=250, progress=kill_one)
    assert killed
    assert killed[0] not in client.run(os.getpid).values()
    assert_same(result.summary(), study.run().summary())
    assert_each_replicate_once(tmp_path, 5000)


def test_a_worker_with_another_release_refuses(client, monkeypatch):
    monkeypatch.setattr("jcens._version.VERSION", "0.0.0")
    assert "0.0.0" in work.release()
    with pytest.raises(jcens.StudyError, match=r"started with jcens 0\.0\.0"):
        small_study().run(executor=client)


def test_a_process_pool_runs_a_lambda():
    study = small_study(n=10, estimators={"mine": lambda key, sample: {"rate": 1 / sample.lower.mean()}})
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as executor:
        assert_same(study.run(executor=executor).summary(), study.run().summary())


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_pool_that_forks_gives_way_to_threads():
    with (
        ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("fork")) as executor,
        pytest.warns(UserWarning, match="runs on threads instead"),
    ):
        assert_same(small_study().run(executor=executor).summary(), small_study().run().summary())


def test_a_worker_carries_nothing_over_from_an_earlier_run(client, own_study):
    models = sys.modules["my_models"]
    first = own_study.run(executor=client).summary()["mean"]
    exposure, models.exposure = models.exposure, lambda sample: 2 * exposure(sample)
    assert own_study.run(executor=client).summary()["mean"].tolist() == pytest.approx(first * [1, 0.5])


def test_a_lost_scheduler_is_one_message(client, tmp_path, monkeypatch):
    submit = type(client).submit

    def cancelled(own, *_, **__):
        future = submit(own, time.sleep, 0.5, pure=False)
        future.cancel()
        return future

    (tmp_path / "spec.toml").write_text(SPECIFICATION)
    monkeypatch.setattr(type(client), "submit", cancelled)
    ran = command(tmp_path / "spec.toml", "--scheduler", client.scheduler.address)
    assert (ran.exit_code, "scheduler was lost" in ran.stderr) == (1, True)
