import time

import numpy as np
import pytest

from dmsopt import InputError
from dmsopt.executors.simulated import SimulatedCluster, lognormal
from tests.executors.helpers import blackbox, evaluate_all, point
from tests.values import f_of


def burn(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass
    return seconds


def test_points_start_in_order_on_the_first_free_worker():
    durations = iter([5, 1, 2, 3])
    cluster = SimulatedCluster(
        blackbox(sum), workers=2, duration=lambda rng: next(durations), charge_cpu=False, overhead=0.25
    )
    for id in range(4):
        cluster.submit(id, point(id))
    assert (cluster.collect(0), cluster.now()) == ([], 1)
    steps = [[(id, f_of(o), o.started, o.finished) for id, o in cluster.collect(0.1)] for _ in range(5)]
    assert steps == [
        [(1, (1,), 0.5, 1.5)],
        [(2, (2,), 1.5, 3.5)],
        [(0, (0,), 0.25, 5.25)],
        [(3, (3,), 3.5, 6.5)],
        [],
    ]


def test_a_thousand_workers_finish_equal_durations_in_waves():
    cluster = SimulatedCluster(blackbox(sum), workers=1024, duration=10, charge_cpu=False)
    outcomes = evaluate_all(cluster, range(2049))
    assert cluster.now() == 30 and len({outcome.worker for outcome in outcomes}) == 1024


def test_the_drivers_cpu_is_charged_but_not_the_functions():
    cluster = SimulatedCluster(blackbox(lambda x: burn(0.1)), workers=4, duration=0)
    burn(0.02)
    evaluate_all(cluster, [0])
    assert 0.019 < cluster.now() < 0.1
    before = cluster.now()
    assert cluster.map(burn, [0.03] * 4) == [0.03] * 4
    assert 0.03 <= cluster.now() - before < 0.12


def test_lognormal_has_the_mean_and_shape_asked_for():
    rng, draw = np.random.default_rng(0), lognormal(10, 0.7)
    times = np.array([draw(rng) for _ in range(20_000)])
    assert (times.mean(), np.log(times).std()) == pytest.approx((10, 0.7), rel=0.02)


def test_finished_points_are_returned_before_an_error():
    cluster = SimulatedCluster(
        blackbox(lambda x: "?" if x[0] else 0), workers=2, duration=1, charge_cpu=False
    )
    for id in range(2):
        cluster.submit(id, point(id))
    assert [id for id, _ in cluster.collect(1)] == [0]
    with pytest.raises(InputError):
        cluster.collect(1)


def test_extra_outputs_are_kept():
    cluster = SimulatedCluster(blackbox(lambda x: {"f1": x[0], "cells": 12}, n_obj=1), workers=1, duration=1)
    assert evaluate_all(cluster, [3])[0].outputs == {"f1": 3, "cells": 12}
