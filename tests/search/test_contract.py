"""What every search promises, on every kind of problem."""

from collections import Counter
from collections.abc import Generator

import numpy as np
import pytest

import dmsopt
from dmsopt.engine.steps import Gain
from dmsopt.methods.mads import mads
from dmsopt.search.mads.cross_entropy import CrossEntropySearch
from dmsopt.search.mads.latin_hypercube import LatinHypercubeSearch
from dmsopt.search.mads.model import ModelSearch
from dmsopt.search.mads.neighbourhood import NeighbourhoodSearch
from dmsopt.search.mads.nelder_mead import NelderMeadSearch
from dmsopt.search.mads.speculative import SpeculativeSearch


def plain_function(state, centre):
    return centre.u + centre.frame * state.rng.normal(size=(2, state.space.n))


def generator(state, centre):
    for scale in 3, 0.3:
        point = centre.u + scale * centre.frame * state.rng.normal(size=state.space.n)
        reply = yield from state.evaluate(point, centre, "mine")
        if reply.gain is Gain.SUCCESS:
            break
    return reply.gain


OURS = {
    "speculative": SpeculativeSearch(),
    "model": ModelSearch(),
    "nelder-mead": NelderMeadSearch(),
    "latin": LatinHypercubeSearch(),
    "neighbourhood": NeighbourhoodSearch(descent=5),
    "cross-entropy": CrossEntropySearch(),
}
SEARCHES = OURS | {"function": plain_function, "generator": generator}
every_search = pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)


def bowl(x):
    return float(np.sum((x - 1.3) ** 2) + 0.5 * (x[0] - x[-1]) ** 2)


def holes(x):
    return np.nan if np.sin(7 * x.sum()) > 0.3 else bowl(x)


BOX = {"bounds": [(-4, 5)] * 2, "x0": [-3, 4]}
CASES = {
    "box": (bowl, BOX),
    "one variable": (bowl, {"bounds": [(-4, 5)], "x0": [-3]}),
    "failures": (holes, BOX),
    "unbounded": (bowl, {"bounds": [(None, None), (0, None), (-1e20, 4)], "x0": [-3, 4, 0]}),
    "granular": (bowl, {"bounds": [(-9, 9)] * 3, "x0": [-8, 7, 5], "granularity": [1, 0.05, 0]}),
    "integer": (bowl, {"bounds": [(-30, 30)] * 2, "x0": [-25, 17], "integrality": True}),
    "fixed": (bowl, {"bounds": [(-4, 5), (2, 2), (-4, 5)], "x0": [-3, 2, 4]}),
    "cheap": (bowl, BOX | {"constraints": lambda x: x[0] - 1}),
    "infeasible start": (lambda x: (bowl(x), [x @ x - 2, -1.0]), BOX | {"n_con": 2}),
    "huge": (lambda x: (1e90 * np.tanh(bowl(x) / 50), [1e80 * (x[0] - 1)]), BOX | {"n_con": 1}),
    "two objectives": (lambda x: ((bowl(x), bowl(-x)), [x[0] - 1]), BOX | {"n_con": 1}),
}


def on_mesh(search):
    """The search, with a check that each coordinate is on the centre's mesh, a bound or a granule."""

    def checked(state, centre):
        attempt = search(state, centre)
        if not isinstance(attempt, Generator):
            return (yield from checked_batches(state.evaluate(attempt, centre, "mine"), state, centre)).gain
        return (yield from checked_batches(attempt, state, centre))

    return checked


def checked_batches(attempt, state, centre):
    reply, space, size = None, state.space, state.mesh.size(centre.frame)
    while True:
        try:
            batch = attempt.send(reply)
        except StopIteration as end:
            return end.value
        steps = (batch.points - centre.u) / size
        at_bound = np.minimum(batch.points - space.lower, space.upper - batch.points) < 1e-13
        assert np.all((np.abs(steps - np.rint(steps)) * size < 2e-14) | at_bound | (space.granule > 0))
        assert space.inside(batch.points).all()
        reply = yield batch


def solve(search, case, **options):
    fun, keywords = CASES[case]
    # A frame that cannot grow soon falls below its first size, which the neighbourhood search waits for.
    method = mads(searches=[search], mesh=dmsopt.parts.Mesh(initial=0.25, largest=0.25))
    return dmsopt.minimize(fun, method=method, **{"max_evals": 40} | keywords | options)


def own_points(result):
    return sum(step not in ("start", "poll") for step in result.history.step)


@every_search
@pytest.mark.parametrize("case", CASES)
def test_proposes_mesh_points_and_makes_progress(search, case):
    result = solve(on_mesh(search), case)
    history = result.history
    stands_aside = case == "two objectives" and isinstance(search, NelderMeadSearch | CrossEntropySearch)
    assert (own_points(result) == 0) == stands_aside
    assert len(np.unique(history.X, axis=0)) == len(history)
    assert result.success
    assert not result.F[0, 0] >= history.F[0, 0]


@every_search
@pytest.mark.parametrize("batch_size", [1, 5])
def test_a_longer_run_extends_a_shorter_one(search, batch_size):
    short, long = (solve(search, "infeasible start", max_evals=k, batch_size=batch_size) for k in (43, 60))
    assert own_points(long)
    assert np.array_equal(short.history.X, long.history.X[:43])


@pytest.mark.parametrize("search", OURS.values(), ids=OURS)
def test_blocks_are_nearly_full(search):
    keywords = {"bounds": [(-4, 5)] * 4, "x0": [-3, 4, 0, 2], "max_evals": 200, "batch_size": 8}
    history = dmsopt.minimize(bowl, method=mads(searches=[search]), **keywords).history
    own = Counter(b for b, step in zip(history.block, history.step, strict=True) if step.endswith("search"))
    assert np.mean(list(own.values())) >= 6


@every_search
def test_runs_asynchronously(search):
    cluster = dmsopt.Simulation(1.0, sigma=0.7, charge_cpu=False)
    result = solve(on_mesh(search), "infeasible start", asynchronous=True, workers=4, simulate=cluster)
    assert own_points(result)
    assert result.nfev == 40


@pytest.mark.parametrize("g", [-1.0, 1.0], ids=["feasible", "never feasible"])
def test_all_together_end_on_a_plateau(g):
    method = mads(searches=list(SEARCHES.values()), mesh=dmsopt.parts.Mesh(tolerance=1e-3))
    result = dmsopt.minimize(lambda x: (1.0, [g]), [(0, 1)] * 2, n_con=1, method=method, max_evals=1000)
    assert result.nfev < 1000


@pytest.mark.parametrize("search", OURS.values(), ids=OURS)
def test_serves_direct_multisearch(search):
    fun, keywords = CASES["two objectives"]
    result = dmsopt.minimize(fun, method=dmsopt.methods.dms(searches=[search]), max_evals=60, **keywords)
    assert len(result.F) > 2


@pytest.mark.parametrize(
    ("make", "option", "value"),
    [
        (SpeculativeSearch, "factor", 0),
        (LatinHypercubeSearch, "size", 0),
        (NelderMeadSearch, "iterations", 1.5),
        (NeighbourhoodSearch, "share", 1),
        (NeighbourhoodSearch, "descent", -1),
        (CrossEntropySearch, "elites", 1),
        (CrossEntropySearch, "samples", "many"),
        (CrossEntropySearch, "smoothing", 1.1),
        (CrossEntropySearch, "restart", 0),
    ],
)
def test_bad_options_are_named(make, option, value):
    with pytest.raises(dmsopt.InputError, match=option):
        make(**{option: value})


@pytest.mark.parametrize(("points", "message"), [([[1, 2, 3]], "shape"), ([[np.nan, 0]], "NaN")])
def test_bad_points_of_a_users_search_are_refused(points, message):
    with pytest.raises(dmsopt.InputError, match=message):
        solve(lambda state, centre: points, "box")
