"""CPU time of a LOWESS surrogate search, and of the ways to solve its systems.

Run as ``python -m profiles.lowess_speed``. Each figure is the least of three runs on one BLAS thread.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from dmsopt.core.arrays import Array
from dmsopt.models import Lowess

PREDICTIONS = 10_000


def milliseconds(job: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return 1000 * min(times)


def points(rng: np.random.Generator, count: int, n: int, clustered: bool) -> Array:
    """Uniform points; if clustered, two thirds lie 1e-6 to 1e-1 from one of two optima."""
    X = rng.random((count, n))
    if clustered:
        near = rng.random(count) < 2 / 3
        optima = rng.choice([0.3, 0.8], size=(count, 1))
        X[near] = (optima + 10 ** rng.uniform(-6, -1, (count, 1)) * rng.normal(size=(count, n)))[near]
    return X


def search(p: int, n: int, degree: int, clustered: bool) -> str:
    """A table row: the first fit, a refit on 16 more points, and the predictions in two batch sizes."""
    rng = np.random.default_rng(0)
    X, new = points(rng, p, n, clustered), points(rng, PREDICTIONS, n, clustered)
    Y = np.sin(2 * X @ rng.normal(size=(n, 5))) - 0.5
    model = Lowess(degree).fit(X[:-16], Y[:-16])

    def predict(batch: int) -> None:
        for part in np.split(new, PREDICTIONS // batch):
            model.predict(part)

    first = milliseconds(lambda: Lowess(degree).fit(X, Y))
    # Seven refits, since each tries another kernel as the rival.
    refit = milliseconds(lambda: [model.fit(X, Y) for _ in range(7)]) / 7
    times = [first, refit, *(milliseconds(partial(predict, batch)) for batch in (50, 1000))]
    cells = [p, n, degree, "clustered" if clustered else "uniform", model.kernel, *map(round, times)]
    return "| " + " | ".join(map(str, cells)) + " |"


def warm_started(systems: Array) -> Array:
    """Section 2.4: conjugate gradients from the last u if its residual is below 1e-4, else a direct solve."""
    e1, solutions = np.eye(systems.shape[1])[0], np.empty(systems.shape[:2])
    u = np.zeros_like(e1)
    for row, A in enumerate(systems):
        direction = residual = e1 - A @ u
        square = residual @ residual
        if square > 1e-4**2:
            u, square = np.linalg.solve(A, e1), 0
        while square > 1e-9**2:
            image = A @ direction
            step = square / (direction @ image)
            u, residual = u + step * direction, residual - step * image
            square, previous = residual @ residual, square
            direction = residual + square / previous * direction
        solutions[row] = u
    return solutions


def batched(systems: Array) -> Array:
    return np.linalg.solve(systems, np.eye(systems.shape[1], 1)[None])[:, :, 0]


def solvers(n: int, degree: int, stride: float) -> str:
    """A table row: microseconds per system (5) along a random walk with steps of this size."""
    rng = np.random.default_rng(0)
    X, systems = rng.normal(size=(500, n)), []
    i, j = np.triu_indices(n if degree == 2 else 0)
    for xi in np.cumsum(stride * rng.normal(size=(1000, n)), axis=0):
        S = X - xi
        Z, w = np.column_stack([np.ones(len(X)), S, S[:, i] * S[:, j]]), np.exp(-np.square(S).sum(axis=1) / n)
        systems.append(Z.T * (w / w.sum()) @ Z + np.diag([0] + [1e-3] * (Z.shape[1] - 1)))
    A = np.array(systems)
    np.testing.assert_allclose(warm_started(A), batched(A), atol=1e-6)
    times = " | ".join(f"{milliseconds(partial(solve, A)):.1f}" for solve in (warm_started, batched))
    return f"| {n} | {degree} | {stride:g} | {times} |"


def main() -> None:
    print("| Points | Variables | Degree | Sample | Kernel chosen | First fit | Refit | By 50 | By 1,000 |")
    for size in [(500, 6, 1), (500, 6, 2), (1600, 4, 1)]:
        for clustered in (False, True):
            print(search(*size, clustered))
    print("\n| Variables | Degree | Step | Warm-started CG | Batched direct |")
    for n, degree in [(3, 1), (6, 1), (6, 2)]:
        for stride in (1e-2, 1e-6):
            print(solvers(n, degree, stride))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
