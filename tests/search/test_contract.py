"""What every search promises, on every kind of problem."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import dmsopt
from dmsopt import parts
from dmsopt.engine.direct_search import attempt
from dmsopt.engine.steps import relay
from dmsopt.methods.mads import mads
from dmsopt.search.local.ends import EndSearch
from dmsopt.search.local.evolution import EvolutionSearch
from dmsopt.search.local.incumbent import IncumbentSearch
from dmsopt.search.local.mutation import MutationSearch
from dmsopt.search.local.restarts import RestartSearch
from dmsopt.search.mads.coarse import CoarseMads
from dmsopt.search.outputs import local
from dmsopt.search.outputs.sampled import SampledSearch
from tests.search.bench import bundle_search


def plain_function(state, centre):
    return centre.u + centre.frame * state.rng.normal(size=(2, state.space.n))


def generator(state, centre):
    for scale in 3, 0.3:
        point = centre.u + scale * centre.frame * state.rng.normal(size=state.space.n)
        reply = yield from state.evaluate(point, centre, "mine")
        if reply.gain is parts.Gain.SUCCESS:
            break
    return reply.gain


MADS = {
    "speculative": parts.SpeculativeSearch(),
    "model": parts.ModelSearch(),
    "nelder-mead": parts.NelderMeadSearch(),
    "latin": parts.LatinHypercubeSearch(),
    "neighbourhood": parts.NeighbourhoodSearch(descent=5),
    "cross-entropy": parts.CrossEntropySearch(),
}
FRONT = {"front": parts.FrontSearch(), "end": EndSearch(start_after=1)}
OUTPUTS = {
    "output descent": local.descend,
    "output restart": local.restart,
    "output steps": local.step_along_front,
    "output global": SampledSearch(),
}
"""These model raw outputs. They also serve where the outputs are the goals themselves, as they are here."""
SEVERAL = {*FRONT, "output steps"}
LOCAL = {
    "trust region": IncumbentSearch(),
    "bundle": bundle_search,
    "restart": RestartSearch(incumbent=IncumbentSearch()),
    "evolution": EvolutionSearch(),
    "mutation": MutationSearch(),
    "coarse": CoarseMads(mads(mesh=parts.Mesh(initial=0.25, fineness=4, tolerance=2**-4))),
}
OTHERS = {
    "quadratic": parts.QuadraticSearch(),
    "surrogate": parts.SurrogateSearch(budget=30, surrogate=dmsopt.models.RBF()),
    "global": parts.GlobalSearch(),
    "portfolio": parts.Portfolio([plain_function, (parts.ModelSearch(), 0.1)]),
    "function": plain_function,
    "generator": generator,
}
SEARCHES = MADS | FRONT | LOCAL | OTHERS | OUTPUTS
every_search = pytest.mark.parametrize("name", SEARCHES)


def bowl(x):
    return float(np.sum((x - 1.3) ** 2) + 0.5 * (x[0] - x[-1]) ** 2)


def holes(f, x):
    return None if np.sin(7 * x.sum()) > 0.3 else f


BOX = {"bounds": [(-4, 5)] * 2, "x0": [-3, 4]}
CASES = {
    "one variable": (None, {"bounds": [(-4, 5)], "x0": [-3]}),
    "failures": (holes, BOX | {"x0": [-3, 3.6]}),
    "unbounded": (None, {"bounds": [(None, None), (0, None), (-1e20, 4)], "x0": [2, 2, 1]}),
    "granular and fixed": (
        None,
        {"bounds": [(-9, 9)] * 3 + [(2, 2)], "x0": [-8, 7, 5, 2], "granularity": [1, 0.05, 0, 0]},
    ),
    "cheap": (None, BOX | {"constraints": [lambda x: x[0] - 1, LinearConstraint([1, 1], ub=2)]}),
    "infeasible start": (lambda f, x: (f, [x @ x - 12, -1.0]), BOX | {"n_con": 2}),
    "huge": (lambda f, x: (1e90 * np.tanh(f / 50), [1e80 * (x[0] - 1)]), BOX | {"n_con": 1}),
}
"""Each spoils the objectives f in its own way."""


def on_mesh(search):
    """The search, with a check that each point is within the bounds and on the finest mesh of the run."""

    def checked(state, centre):
        space, frames = state.space, state.memory(on_mesh, list)
        frames += [*centre.frame, *state.barrier.feasible.sizes]

        def check(batch):
            size = state.mesh.size(np.array(min(frames)))
            steps = (batch.points[:, None] - state.cache.U) / size
            at_bound = np.minimum(batch.points - space.lower, space.upper - batch.points) < 1e-13
            exempt = at_bound | (space.granule > 0) | space.linked
            assert ((np.abs(steps - np.rint(steps)) < 1e-4) | exempt[:, None]).all(axis=2).any(axis=1).all()
            assert space.inside(batch.points).all()
            return replace(batch, step="mine")

        return relay(attempt(search, state, centre), check)

    return checked


def solve(name, case, **options):
    (spoil, keywords), q = CASES[case], 1 + (name in SEVERAL)

    def fun(x):
        f = np.array([bowl(x), bowl(x + 2)][:q])
        return spoil(f, x) if spoil else f

    # A frame that cannot grow soon falls below its first size, which the neighbourhood search waits for.
    # The bundle's differences need a fine mesh.
    mesh = parts.Mesh(initial=0.25, largest=0.25, fineness=2**30 if name == "bundle" else 64)
    method = mads(searches=[on_mesh(SEARCHES[name])], mesh=mesh)
    budget = 9 if "global" in name else 30 if name in MADS else 20 if name in FRONT else 14
    return dmsopt.minimize(fun, method=method, **{"max_evals": budget} | keywords | options)


@every_search
@pytest.mark.parametrize("case", CASES)
def test_proposes_new_and_allowed_mesh_points(name, case):
    result = solve(name, case)
    X = result.history.X
    assert "mine" in result.history.step
    assert len(np.unique(X, axis=0)) == len(X)
    assert case != "cheap" or ((X[:, 0] <= 1) & (X.sum(axis=1) <= 2 + 1e-9)).all()
    assert result.success


@every_search
def test_a_longer_run_extends_a_shorter_one(name):
    budgets = (10, 14) if "global" in name else (22, 30)
    short, long = (solve(name, "infeasible start", max_evals=k, batch_size=3).history for k in budgets)
    assert "mine" in long.step
    assert np.array_equal(short.X, long.X[: len(short)])


@every_search
def test_runs_asynchronously(name):
    cluster = dmsopt.Simulation(1.0, sigma=0.7, charge_cpu=False)
    result = solve(name, "infeasible start", asynchronous=True, workers=4, simulate=cluster, max_evals=24)
    assert "mine" in result.history.step
    assert result.nfev == 24


@every_search
def test_stored_points_beyond_the_bounds_are_never_returned(name):
    X = np.random.default_rng(0).uniform(-4, 3, (12, 2))
    F = [[bowl(x), bowl(x + 2)][: 1 + (name in SEVERAL)] for x in X]
    with pytest.warns(UserWarning, match="break the bounds"):
        result = solve(
            name, "one variable", bounds=[(-4, 0)] * 2, x0=[-3, -2], warm_start=(X, F), max_evals=8
        )
    assert (result.X <= 0).all() and (result.history.X[len(X) :] <= 0).all()


@pytest.mark.parametrize("name", MADS)
def test_blocks_are_nearly_full(name):
    keywords = {"bounds": [(-4, 5)] * 4, "x0": [-3, 4, 0, 2], "max_evals": 200, "batch_size": 8}
    history = dmsopt.minimize(bowl, method=mads(searches=[MADS[name]]), **keywords).history
    own = Counter(b for b, step in zip(history.block, history.step, strict=True) if step.endswith("search"))
    assert np.mean(list(own.values())) >= 6


@pytest.mark.parametrize("g", [-1.0, 1.0], ids=["feasible", "never feasible"])
def test_the_searches_of_mads_together_end_on_a_plateau(g):
    method = mads(searches=[*MADS.values(), plain_function, generator], mesh=parts.Mesh(tolerance=1e-3))
    result = dmsopt.minimize(lambda x: (1.0, [g]), [(0, 1)] * 2, n_con=1, method=method, max_evals=1000)
    assert result.nfev < 1000


@pytest.mark.parametrize("name", MADS | OTHERS)
def test_serves_direct_multisearch_or_stands_aside(name):
    method = dmsopt.methods.dms(searches=[SEARCHES[name]])
    result = dmsopt.minimize(lambda x: (bowl(x), bowl(-x)), method=method, max_evals=25, **BOX)
    assert (set(result.history.step) <= {"start", "poll"}) == (name in ("nelder-mead", "cross-entropy"))


@pytest.mark.parametrize(
    ("make", "option", "value"),
    [
        (parts.SpeculativeSearch, "factor", 0),
        (parts.LatinHypercubeSearch, "size", 0),
        (parts.NelderMeadSearch, "iterations", 1.5),
        (parts.NeighbourhoodSearch, "share", 1),
        (parts.NeighbourhoodSearch, "descent", -1),
        (parts.CrossEntropySearch, "elites", 1),
        (parts.CrossEntropySearch, "samples", "many"),
        (parts.CrossEntropySearch, "smoothing", 1.1),
        (parts.CrossEntropySearch, "restart", 0),
        (parts.Portfolio, "searches", []),
    ],
)
def test_bad_options_are_named(make, option, value):
    with pytest.raises(dmsopt.InputError, match=option):
        make(**{option: value})


@pytest.mark.parametrize(("points", "message"), [([[1, 2, 3]], "shape"), ([[np.nan, 0]], "NaN")])
def test_bad_points_of_a_users_search_are_refused(points, message):
    with pytest.raises(dmsopt.InputError, match=message):
        dmsopt.minimize(bowl, method=mads(searches=[lambda state, centre: points]), **BOX)
