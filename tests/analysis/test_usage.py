import math

import numpy as np
import pytest

from dmsopt.analysis.usage import timed_runs, utilization
from dmsopt.records.cases import combined
from dmsopt.records.outcome import Evaluation, Outcome
from tests.analysis.histories import make_history


@pytest.mark.parametrize(
    ("times", "batch_size", "expected"),
    [
        pytest.param([(0, 1), (1, 2)], 1, 1, id="serial"),
        pytest.param([(0, 1), (3, 4)], 1, 0.5, id="solver time"),
        pytest.param([(0, 4), (0, 1), (4, 5)], 2, 6 / 10, id="barrier"),
        pytest.param([(0, 2), (2, 4), (2, 3)], [1, 4, 4], 5 / 10, id="workers join"),
        pytest.param([(0, 2), (0, 2)], 1, 1, id="more running than the batch size"),
        pytest.param([(0, 2), (0, 1), (9000, 9002), (9000, 9001)], 2, 0.75, id="resumed"),
        pytest.param([(100 * i, 100 * i + 1) for i in range(6)], 1, 6 / 501, id="a slow solver is no pause"),
    ],
)
def test_utilization(times, batch_size, expected):
    history = make_history(np.ones((len(times), 1)), times=times, batch_size=batch_size)
    assert utilization(history) == pytest.approx(expected)


def test_unknown_without_times():
    assert math.isnan(utilization(make_history(np.empty((0, 1)))))
    assert math.isnan(utilization(make_history([[1]], times=[(5, 5)])))


def test_each_case_keeps_its_own_worker_busy():
    """One design at a time on two workers. Its cases take 1 s and 3 s, so 4 of 6 slot seconds are busy."""

    def design(id):
        runs = {
            case: Outcome(started=1 + 3 * id, finished=1 + 3 * id + s) for case, s in (("a", 1), ("b", 3))
        }
        return Evaluation(id, np.zeros(1), combined(runs), "poll", id + 1)

    assert timed_runs(map(design, range(3))).utilization == pytest.approx(4 / 6)
