"""The study folder: resuming, extending, refusing and repairing."""

import errno
import json
import multiprocessing
import random
import shutil
import time
from pathlib import Path

import pandas as pd
import pytest
from study.cases import assert_each_replicate_once, assert_same, contents, run_until_killed, small_study

import jcens

VERSION_1 = Path(__file__).parent / "format-1"


@pytest.fixture(scope="module")
def expected():
    return small_study().run().summary()


@pytest.fixture
def folder(tmp_path):
    small_study().run(tmp_path / "out", chunk_size=200)
    return tmp_path / "out"


def resume(study, folder, **options):
    """The result, and how many replicates had to be computed for it."""
    seen = []
    result = study.run(folder, progress=lambda done, total: seen.append(done), **options)
    return result, seen[-1] - seen[0]


def test_a_folder_holds_the_summary_and_every_replicate(folder, expected):
    loaded = jcens.load(folder)
    assert loaded.complete
    assert_same(loaded.summary(), expected)
    assert_same(pd.read_csv(folder / "summary.csv", float_precision="round_trip"), expected)
    assert_each_replicate_once(folder, 600)
    manifest = json.loads((folder / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["study"]["seed"]) == (1, 7)
    assert manifest["versions"][0]["jcens"] == jcens.__version__
    assert resume(small_study(), folder)[1] == 0


def test_more_replicates_and_cells_extend_a_folder(folder):
    before = contents(folder / "replicates")
    larger = small_study(replicates=750, n=[11, 10, 9])
    result, computed = resume(larger, folder)
    assert computed == 6 * 750 - 4 * 600
    assert before.items() <= contents(folder / "replicates").items()
    assert_same(result.summary(), larger.run().summary())
    assert_same(jcens.load(folder).summary(), result.summary())
    assert_each_replicate_once(folder, 750)


def test_a_tighter_target_extends_a_folder(tmp_path):
    with pytest.warns(UserWarning, match="without reaching"):
        first = small_study(replicates=1700, target_mcse={"bias": 0.015}).run(tmp_path, chunk_size=400)
    tighter = small_study(replicates=50_000, target_mcse={"bias": 0.01})
    result, computed = resume(tighter, tmp_path)
    assert computed == result.summary()["replicates"].sum() - first.summary()["replicates"].sum()
    assert_same(result.summary(), tighter.run().summary())
    assert jcens.load(tmp_path).complete


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 8}, "seed was 7 and is now 8"),
        ({"replicates": 500}, "replicates was 600 and is now 500"),
        ({"n": [9, 11]}, "n no longer includes 10"),
        ({"truth": jcens.Exponential(rate=1.0)}, 'truth no longer includes .*"rate": 2'),
        ({"censoring": jcens.censoring.TypeI(time=3.0)}, 'censoring no longer includes .*"time": 2'),
        ({"estimators": {"wald": jcens.estimators.MLE()}}, 'interval was "wald" and is now the default'),
        ({"estimators": {"mle": jcens.estimators.MLE()}}, "'wald' was removed; estimator 'mle' was added"),
        ({"target_mcse": {"bias": 0.1}}, "target_mcse was not set"),
    ],
)
def test_a_different_study_is_refused_and_changes_nothing(folder, changes, message):
    before = contents(folder)
    with pytest.raises(jcens.StudyError, match=message):
        small_study(**changes).run(folder)
    assert contents(folder) == before


def test_a_change_in_the_users_code_is_refused(tmp_path):
    def study(source):
        namespace = {"__name__": "script"}
        exec(source, namespace)
        return small_study(truth=jcens.Exponential(rate=1.0), n=9, estimators={"mine": namespace["mine"]})

    source = "K = 2\ndef total(s): return s.lower.sum()\ndef mine(key, sample): return {'rate': K / total(sample)}"
    study(source).run(tmp_path)
    assert resume(study("# A comment.\n\n" + source), tmp_path)[1] == 0
    for old, new in [("K = 2", "K = 3"), ("sum()", "max()"), ("K /", "K *")]:
        with pytest.raises(jcens.StudyError, match="code of estimator 'mine'"):
            study(source.replace(old, new)).run(tmp_path)


def test_a_run_that_stored_nothing_does_not_bind_the_folder(tmp_path, expected):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        small_study(seed=1).run(tmp_path, progress=interrupt)
    assert_same(small_study().run(tmp_path).summary(), expected)


def test_a_second_writer_is_refused(tmp_path, expected):
    refusals = []

    def intrude(done, total):
        with pytest.raises(jcens.StudyError, match="another run is writing") as caught:
            small_study().run(tmp_path)
        refusals.append(caught)

    assert_same(small_study().run(tmp_path, progress=intrude).summary(), expected)
    assert refusals


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-9], lambda data: data[:900] + bytes([data[900] ^ 1]) + data[901:]]
)
def test_a_damaged_chunk_is_left_out_and_then_computed_again(folder, expected, damage):
    opened = jcens.load(folder)
    victim = sorted((folder / "replicates").iterdir())[4]
    victim.write_bytes(damage(victim.read_bytes()))
    with pytest.raises(jcens.StudyError, match="damaged"):
        opened.replicates()
    with pytest.warns(UserWarning, match="is damaged|incomplete, with 2,200 of 2,400") as caught:
        assert not jcens.load(folder).complete
    assert len(caught) == 2
    with pytest.warns(UserWarning, match=f"{victim.name} is damaged"):
        result, computed = resume(small_study(), folder)
    assert computed == 200
    assert_same(result.summary(), expected)
    assert_each_replicate_once(folder, 600)


@pytest.mark.parametrize(("seed", "message"), [(7, "repeats replicates"), (8, "another study")])
def test_a_chunk_copied_from_elsewhere_is_not_counted(folder, tmp_path, seed, message):
    small_study(seed=seed).run(tmp_path / "other")
    if seed == 8:
        shutil.rmtree(folder / "replicates")
    shutil.copytree(tmp_path / "other" / "replicates", folder / "replicates", dirs_exist_ok=True)
    with pytest.raises(jcens.StudyError, match=message):
        small_study().run(folder)


@pytest.mark.parametrize("name", ["summary.csv", "manifest.json", "replicates/mine.parquet"])
def test_a_users_file_in_our_place_is_not_overwritten(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("{}")
    with pytest.raises(jcens.StudyError, match=name.partition("/")[0]):
        small_study().run(tmp_path)
    assert contents(tmp_path) == {tmp_path / name: b"{}"}


def test_a_users_notes_survive_a_rerun(folder):
    for name in ("notes.txt", "replicates/notes.parquet", "summary.csv"):
        (folder / name).write_text("mine")
    with pytest.warns(UserWarning, match="summary-edited-1.csv"):
        small_study().run(folder)
    for name in ("notes.txt", "replicates/notes.parquet", "summary-edited-1.csv"):
        assert (folder / name).read_text() == "mine"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 2', "upgrade jcens"),
        ('"random_stream_version": 1', '"random_stream_version": 0', "random stream version 0"),
        ('"seed": 7', '"seed": 8', "edited or damaged"),
        ('"cells"', '"cells', "damaged"),
    ],
)
def test_a_manifest_that_cannot_be_trusted_is_refused(folder, old, new, message):
    manifest = folder / "manifest.json"
    manifest.write_text(manifest.read_text().replace(old, new))
    with pytest.raises(jcens.StudyError, match=message):
        small_study().run(folder)


def test_a_study_resumes_after_ctrl_c(tmp_path, expected):
    def interrupt(done, total):
        if done >= 1000:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        small_study().run(tmp_path, chunk_size=100, progress=interrupt, keep_replicates=False)
    assert not (tmp_path / "summary.csv").exists()
    with pytest.warns(UserWarning, match="incomplete"):
        assert jcens.load(tmp_path).summary()["replicates"].sum() == 1000
    result, computed = resume(small_study(), tmp_path, keep_replicates=False)
    assert computed == 1400
    assert_same(result.summary(), expected)


@pytest.mark.parametrize("writes", [0, 3, 5, 6], ids=["first manifest", "chunk", "last manifest", "summary"])
def test_a_study_resumes_after_a_full_disk(tmp_path, monkeypatch, expected, writes):
    opened, real_open = [], Path.open

    def open_on_a_small_disk(path, mode="r", *args, **kwargs):
        file = real_open(path, mode, *args, **kwargs)
        opened.extend([path] if "x" in mode else [])
        if "x" in mode and len(opened) > writes:
            with file:
                file.write(b"half")
            raise OSError(errno.ENOSPC, "No space left on device")
        return file

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", open_on_a_small_disk)
        with pytest.raises(OSError, match=r"No space left.*same command resumes"):
            small_study().run(tmp_path)
    assert b"half" not in contents(tmp_path).values()
    assert_same(small_study().run(tmp_path).summary(), expected)
    assert_each_replicate_once(tmp_path, 600)


@pytest.mark.skipif("forkserver" not in multiprocessing.get_all_start_methods(), reason="needs a fork server")
@pytest.mark.thorough
def test_a_study_killed_at_20_random_moments_gives_the_uninterrupted_summary(tmp_path):
    # The fork server pays for the imports once, and JAX's cache for the compilation.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["jcens._study", "pandas", "pyarrow.parquet", "filelock"])
    rng, out, replicates = random.Random(5), tmp_path / "out", 12_000
    for attempt in range(20):
        stage, sender = context.Pipe(duplex=False)
        arguments = (out, replicates, rng.randrange(50, 300), 2000, sender, tmp_path / "cache")
        process = context.Process(target=run_until_killed, args=arguments)
        process.start()
        sender.close()
        try:
            while stage.recv() != ("writing" if attempt % 4 else "opening"):
                pass
            time.sleep(rng.uniform(0, 0.03))
        finally:
            process.kill()
            process.join()
        assert process.exitcode == -9
    result, computed = resume(small_study(replicates=replicates), out)
    assert 0 < computed < 4 * replicates
    uninterrupted = small_study(replicates=replicates).run()
    assert_same(result.summary(), uninterrupted.summary())
    assert_same(result.replicates(), uninterrupted.replicates())
    assert_each_replicate_once(out, replicates)
    assert not list(out.rglob("*.tmp"))


def test_a_folder_of_format_version_1_opens_and_extends(tmp_path):
    """The folder was written by jcens 0.1.0 from format-1.toml. Never write it again: later releases must read it."""
    folder = shutil.copytree(VERSION_1, tmp_path / "old")
    old = jcens.load(folder)
    stored = pd.read_csv(folder / "summary.csv", float_precision="round_trip")
    assert_same(old.summary()[stored.columns], stored)
    with pytest.warns(jcens.FitWarning):
        fresh = jcens.Study.from_toml(VERSION_1.with_suffix(".toml")).run()
    # The same seed must give the same samples for as long as RANDOM_STREAM_VERSION is 1.
    drawn = ["cell", "replicate", "estimate", "censored_fraction"]
    later = ["above", "below", "median_bias"]  # the folder has only the rows that they follow from
    pd.testing.assert_frame_equal(old.summary()[later], fresh.summary()[later], rtol=1e-7)
    assert old.summary()["duration"].isna().all()
    pd.testing.assert_frame_equal(old.replicates()[drawn], fresh.replicates()[drawn], rtol=1e-7)
    with pytest.warns(jcens.FitWarning):
        result, computed = resume(jcens.Study.from_toml(VERSION_1.with_suffix(".toml"), replicates=50), folder)
    assert computed == 2 * (50 - 40)
    assert_same(result.replicates().query("replicate < 40").reset_index(drop=True), old.replicates())
