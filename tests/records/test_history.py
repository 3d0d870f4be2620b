from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dmsopt.problem.description import Description
from dmsopt.records.history import History, Snapshots
from dmsopt.records.outcome import WARM_START, Evaluation, Outcome
from tests.values import evaluation_with

KNOWN = Description(("x",), (0.0,), (99.0,), (0.0,), constraints=("g1", "g2"), unrelaxable=(False, False))
FAILED = (), ()


def history(outcomes, known=KNOWN):
    return History(known, [evaluation_with(i, i, *outcome) for i, outcome in enumerate(outcomes)])


def test_rows_are_in_the_order_proposed():
    late = Evaluation(0, np.array([5.0]), Outcome(failure="NaN"), WARM_START)
    early = Evaluation(1, np.array([6.0]), Outcome(started=3, finished=5), "poll", 1, f=(1, 2), g=(0, -1))
    found = History(KNOWN, [early, late])
    assert_array_equal(np.hstack([found.X, found.F, found.G]), [[5, *[np.nan] * 4], [6, 1, 2, 0, -1]])
    assert found.failure == ["NaN", None]
    assert found.paid.tolist() == found.feasible.tolist() == [False, True]
    assert found.duration.tolist() == [0, 2]


@pytest.mark.parametrize("q", [1, 2, 3])
@pytest.mark.parametrize("seed", range(5))
def test_the_front_against_brute_force(q, seed):
    rng = np.random.default_rng(seed)
    F, G, maximize = rng.integers(5, size=(40, q)), rng.integers(-2, 2, (40, 2)), rng.random(q) < 0.5
    known = replace(KNOWN.with_objectives(q), maximize=tuple(maximize))
    found = history([FAILED, *((tuple(f), tuple(g)) for f, g in zip(F, G, strict=True))], known)
    signs = np.where(maximize, -1, 1)
    feasible = (F * signs)[(G <= 0).all(axis=1)]
    expected = {tuple(f) for f in feasible if not any(all(o <= f) and any(o < f) for o in feasible)}
    assert [tuple(f) for f in found.F[found.front] * signs] == sorted(expected)
    assert found.feasible[found.front].all()


def test_with_nothing_feasible_the_front_is_the_least_infeasible():
    outcomes = [((0, 0), (6, 0)), ((2, 2), (3, 4)), FAILED, ((1, 3), (5, -9))]
    # The median violations are 5 and 4, so the rows are 1.2, 1.17 and 1 away from feasible.
    assert history(outcomes).front.tolist() == [3]
    assert history([*outcomes, ((3, 1), (5, 0)), ((4, 4), (5, 0))]).front.tolist() == [3, 4]


@pytest.mark.parametrize("outcomes", [[], [FAILED]])
def test_without_a_success(outcomes):
    found = history(outcomes)
    assert (found.F.shape, found.G.shape, found.front.size) == ((len(outcomes), 0), (len(outcomes), 2), 0)


@pytest.mark.parametrize("q", [1, 2, 3])
def test_snapshots_equal_fresh_histories_whenever_they_are_read(q):
    rng = np.random.default_rng(q)
    records, taken = [], []
    snapshots = Snapshots(KNOWN, records)
    for count, id in enumerate(rng.permutation(60).tolist()):
        outcome = (tuple(rng.random(q)), tuple(rng.normal(size=2) + 3 * (count < 8)))
        records.append(evaluation_with(id, id, *(FAILED if count < 2 or id % 7 == 0 else outcome)))
        taken.append((snapshots.take(), History(KNOWN, records)))
    for i in [*range(0, 60, 2), *range(59, 0, -2)]:
        for name in "X", "F", "G", "failed", "paid", "front":
            assert_array_equal(getattr(taken[i][0], name), getattr(taken[i][1], name), strict=True)


def test_snapshots_read_each_record_once():
    reads = []

    class Watched:
        def __init__(self, id):
            self.id, self.f, self.g = id, (id, -id), (0, 0)

        @property
        def x(self):
            reads.append(self.id)
            return [self.id]

    records = []
    snapshots = Snapshots(KNOWN, records)
    for id in range(20):
        records.append(Watched(id))
        assert snapshots.take().X[-1] == id
    assert reads == list(range(20))
