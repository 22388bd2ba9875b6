"""A replicate depends on the seed, its cell's content and its number, and on nothing else."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from study.cases import assert_same, small_study

import jcens


@pytest.fixture(scope="module")
def result():
    return small_study().run()


@pytest.mark.parametrize("options", [{"chunk_size": 41}, {"threads": 1}, {"threads": 3, "chunk_size": 599}])
def test_chunks_and_threads_change_nothing(result, options):
    other = small_study().run(**options)
    assert_same(other.summary(), result.summary())
    assert_same(other.replicates(), result.replicates())


def test_a_thread_pool_changes_nothing(result):
    with ThreadPoolExecutor(3) as executor:
        assert_same(small_study().run(executor=executor).summary(), result.summary())


def test_a_cell_is_the_same_alone_however_its_numbers_are_written(result):
    alone = small_study(truth=jcens.Exponential(rate=np.int64(2)), n=10.0, censoring=jcens.censoring.TypeI(time=2))
    assert_same(alone.run().replicates().drop(columns="censoring"), result.replicates(3).drop(columns="censoring"))


def test_seeds_and_cells_give_different_samples():
    study = small_study()
    samples = [study.sample(0, 0), study.sample(0, 1), study.sample(1, 0), small_study(seed=8).sample(0, 0)]
    samples.append(small_study(seed=7 + 2**32).sample(0, 0))
    assert len({float(sample.lower[sample.lower < 2].sum()) for sample in samples}) == 5


def test_a_sample_drawn_again_gives_the_stored_estimate(result, tmp_path):
    small_study().run(tmp_path)
    for source in (small_study(), result, jcens.load(tmp_path)):
        for position, replicate in [(0, 0), (3, 599)]:
            row = result.replicates(position).iloc[replicate]
            sample = source.sample(row["cell"], replicate)
            events = sample.lower == sample.upper
            assert sample.lower.shape == (row["n"],)
            assert row["estimate"] == pytest.approx(events.sum() / sample.lower.sum(), rel=1e-9)
            assert row["censored_fraction"] == pytest.approx(1 - events.mean())


@pytest.mark.parametrize(("cell", "replicate"), [(4, 0), (-1, 0), ("c0", 0), (0, -1), (0, 0.5)])
def test_a_replicate_that_cannot_exist_is_refused(cell, replicate):
    with pytest.raises(jcens.StudyError, match=r"no cell|replicate must"):
        small_study().sample(cell, replicate)


def test_replicates_need_not_be_kept(result):
    lean = small_study().run(keep_replicates=False)
    assert_same(lean.summary(), result.summary())
    with pytest.raises(jcens.StudyError, match="keep_replicates=False"):
        lean.replicates()


def test_progress_counts_up_to_the_total():
    seen = []
    small_study().run(chunk_size=300, progress=lambda done, total: seen.append((done, total)))
    assert seen == [(done, 2400) for done in range(0, 2401, 300)]


@pytest.mark.parametrize("options", [{"chunk_size": 0}, {"threads": -1}, {"executor": "tcp://127.0.0.1:1"}])
def test_bad_options_are_refused_before_the_folder_is_made(options, tmp_path):
    with pytest.raises(jcens.StudyError, match=next(iter(options))):
        small_study().run(tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
