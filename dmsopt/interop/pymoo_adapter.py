"""Our methods as a pymoo algorithm."""

import copy
import inspect
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.termination import TerminateIfAll
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.single import SingleObjectiveOutput

from dmsopt.api.setup import Setup, UnknownOption
from dmsopt.api.supplied.intake import EXTRA
from dmsopt.blackbox.pymoo_problem import from_pymoo, to_pymoo, with_equalities
from dmsopt.blackbox.returned import by_positions
from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.engine.driver import Driver
from dmsopt.engine.front import Front
from dmsopt.engine.steps import Method
from dmsopt.methods.named import named_method
from dmsopt.problem.problem import Problem
from dmsopt.records.assessment import assess
from dmsopt.records.outcome import Evaluation, Outcome

_OPTIONS = list(inspect.signature(Algorithm).parameters)[:-1]


class PymooAlgorithm(Algorithm):
    """``pymoo.optimize.minimize(problem, PymooAlgorithm(), ("n_eval", 500), seed=1)``.

    pymoo evaluates the points. A generation is one block of them, and ``pop`` holds the
    nondominated points so far. The run also ends when the method converges.

    Parameters
    ----------
    method
        A name or a method object, as in ``dmsopt.minimize``.
    batch_size
        The number of points that the problem evaluates at once.
    x0
        One starting point or several; dicts for a problem with mixed variables.
    **options
        Those of pymoo's ``Algorithm``, such as ``termination``, ``callback`` and ``archive``.
    """

    def __init__(
        self, method: str | Method = "auto", *, batch_size: int = 1, x0: Any = None, **options: Any
    ) -> None:
        for name in options.keys() - set(_OPTIONS):
            choices = ", ".join(["method", "batch_size", "x0", *_OPTIONS])
            raise UnknownOption(f"unknown option {name!r}; the options are {choices}")
        super().__init__(**options)
        self.method = named_method(method) if isinstance(method, str) else method
        self.batch_size, self.x0 = checks.whole("batch_size", batch_size), x0

    def setup(self, problem: Any, verbose: bool | None = None, progress: bool = False, **options: Any) -> Any:
        ours = from_pymoo(problem)
        if (x0 := options.pop("x0", self.x0)) is not None:
            ours = ours.replace(x0=x0)
        setup = Setup(ours, options.pop("method", self.method), seed=0)
        self.output: Any = (
            self.output or (MultiObjectiveOutput if problem.n_obj > 1 else SingleObjectiveOutput)()
        )
        if options.get("termination", self.termination) is None:
            # pymoo's default waits for 30 generations without progress, which for us may be one poll.
            options["termination"] = MaximumFunctionCallTermination(setup.max_evals)
        super().setup(problem, self.verbose if verbose is None else verbose, progress, **options)
        seed = self.random_state.integers(2**32) if self.seed is None else self.seed
        self._run = _Run(Setup(ours, setup.method, seed=seed), self.batch_size)
        self._front, self._offered = Front(), 0
        self._members: dict[int, Any] = {}
        return self

    def _initialize_infill(self) -> Any:
        return self._infill()

    def _infill(self) -> Any:
        points = self._run.block()
        room = _evaluation_limit(self.termination) - self.evaluator.n_eval
        if 0 < room < len(points):
            points = points[: math.ceil(room)]
        return Population.new(X=to_pymoo(np.array(points), self.problem)) if points else None

    def _initialize_advance(self, infills: Any = None, **_: Any) -> None:
        self.pop = Population.empty()
        self._advance(infills)

    def _advance(self, infills: Any = None, **_: Any) -> None:
        best = list(self.pop)
        for individual in () if infills is None else infills:
            problem = self._run.setup.problem
            told = assess(
                _to_array(individual.X, problem), _outcome(individual, problem), problem.description
            )
            self._run.tell(told.x, told.outcome)
            self._offered += 1
            if not told.f:
                individual.CV = np.array([np.inf])
            elif max(told.g, default=0) <= 0 and self._front.add(self._offered, np.array(told.f), 0):
                self._members[self._offered] = individual
            best.append(individual)
        self._members = {row: self._members[row] for row in self._front.rows.tolist()}
        self.pop = Population.create(*self._members.values() or [min(best, key=lambda one: one.CV[0])])
        if self.evaluator.n_eval < _evaluation_limit(self.termination) and not self._run.block():
            self.termination.terminate()

    def _set_optimum(self) -> None:
        self.opt = self.pop


class _Run:
    """A driver that can be copied and pickled. Its generators cannot, so a copy replays its evaluations."""

    def __init__(self, setup: Setup, batch_size: int) -> None:
        self.setup, self._batch_size = setup, batch_size
        self._evaluations: list[Evaluation] = []
        self._driver: Driver | None = None

    def block(self) -> list[Array]:
        """The points that wait for their values; none when the method has finished."""
        return [trial.x for trial in self._proposed().pending.values()]

    def tell(self, x: Array, outcome: Outcome) -> None:
        driver = self._proposed()
        id = next((id for id, trial in driver.pending.items() if np.array_equal(trial.x, x)), None)
        if id is None:
            driver.adopt(x, outcome, EXTRA)
        else:
            driver.receive(id, outcome)

    def _proposed(self) -> Driver:
        if self._driver is None:
            self._driver = self.setup.driver(self._evaluations, budgeted=False)
            self._evaluations = self._driver.evaluations
        while not self._driver.pending and not self._driver.finished:
            self._driver.propose(self._batch_size)
        return self._driver

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_driver": None, "_evaluations": list(self._evaluations)}

    def __deepcopy__(self, memo: dict) -> "_Run":
        """The records never change, so the copies that ``save_history`` makes can share them."""
        return copy.copy(self)


def _evaluation_limit(termination: Any) -> float:
    """The number of evaluations at which a termination, however nested, is sure to be met."""
    parts = getattr(termination, "criteria", None) or getattr(termination, "terminations", None)
    if parts:
        return (max if isinstance(termination, TerminateIfAll) else min)(map(_evaluation_limit, parts))
    return getattr(termination, "n_max_evals", None) or math.inf


def _to_array(x: ArrayLike | dict, problem: Problem) -> Array:
    if isinstance(x, dict):
        return problem.description.point({str(name): value for name, value in x.items()})
    return np.array(x, dtype=float)


def _outcome(individual: Any, problem: Problem) -> Outcome:
    """The values as ``from_pymoo`` has them."""
    f, g, h = (np.ravel(() if v is None else v).astype(float) for v in individual.get("F", "G", "H"))
    g = with_equalities(g, h, individual.config["cv_eq"]["eps"])
    if not f.size:
        raise InputError("an individual has no F; evaluate the points before telling them")
    if np.isfinite(f).all() and np.isfinite(g).all():
        return by_positions(tuple(f.tolist()), tuple(g.tolist()), problem.description)
    return Outcome(failure="returned NaN or infinity")
