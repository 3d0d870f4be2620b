"""Journals and warm starts, in one process. test_kills.py does the same with real signals."""

import numpy as np
import pytest

import dmsopt
from tests.toys import BOX, TWO_PARABOLAS_VOLUME, Counted, same_history, two_parabolas


@pytest.fixture
def run(tmp_path):
    def run(**options):
        return dmsopt.minimize(run.function, BOX, journal=run.journal, **options)

    run.function, run.journal = Counted(two_parabolas), tmp_path / "journal.jsonl"
    return run


def test_a_journal_cut_at_any_byte_resumes_to_the_same_run(run):
    whole = run(max_evals=40, batch_size=4)
    data = run.journal.read_bytes()
    for cut in np.random.default_rng(0).integers(len(data), size=6):
        run.journal.write_bytes(data[:cut])
        run.function.points.clear()
        same_history(run(max_evals=40, batch_size=4), whole)
        assert len(run.function.points) <= 40 - max(data[:cut].count(b"\n") - 1, 0) + 1


def test_holes_in_the_last_block_are_filled(run):
    whole = run(max_evals=60, method="parallel-boostdms")
    lines = run.journal.read_text().splitlines(keepends=True)[1:]
    block = next(rows for b in range(4, 20) if len(rows := np.flatnonzero(whole.history.block == b)) > 2)
    kept = [*range(block[0]), block[2], block[0]]
    run.journal.write_text(
        run.journal.read_text().splitlines(keepends=True)[0] + "".join(lines[i] for i in kept)
    )
    run.function.points.clear()
    resumed = run(max_evals=60, method="parallel-boostdms")
    same_history(resumed, whole)
    np.testing.assert_array_equal(resumed.history.block, whole.history.block)
    assert len(run.function.points) == 60 - len(kept)


def test_other_paths_use_every_stored_evaluation_and_repeat_none(run):
    sittings = [
        {"method": "dms"},
        {},
        {"seed": 5},
        {"asynchronous": True, "batch_size": 3},
        {"batch_size": 6},
    ]
    for k, options in enumerate(sittings, 1):
        result = run(max_evals=30 * k, **options)
        assert len(run.function.points) == len(set(run.function.points)) == result.nfev == 30 * k
    assert set(map(tuple, result.history.X)) == set(run.function.points)
    assert dmsopt.metrics.hypervolume(result.F, [4, 4]) > 0.96 * TWO_PARABOLAS_VOLUME


def test_a_finished_run_spends_and_writes_nothing(run):
    first = run(max_evals=30)
    before = run.journal.read_bytes()
    again = run(max_evals=30)
    same_history(again, first)
    same_history(run(max_evals=10), first)
    assert again.nit == first.nit and len(run.function.points) == 30 and run.journal.read_bytes() == before


def test_a_warm_start_is_used_and_costs_nothing(run):
    X = np.array([[0.0, 0], [1, 0], [2, 0], [4, 4]])
    options = {"warm_start": (X, [two_parabolas(x) for x in X]), "method": "dms"}
    result = run(max_evals=20, **options)
    assert result.nfev == len(run.function.points) == 20 and len(result.history) == 24
    assert not set(map(tuple, X)) & set(run.function.points)
    assert set(map(tuple, X[:3])) <= set(map(tuple, result.X))
    same_history(run(max_evals=40, **options), dmsopt.minimize(two_parabolas, BOX, max_evals=40, **options))
    assert len(dmsopt.Result.load(run.journal).history) == 44
