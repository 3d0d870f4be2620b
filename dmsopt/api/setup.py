"""The one set-up of a run: from what users pass to a checked problem, method, budget and driver."""

import inspect
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from dmsopt.api.problem_files import is_problem_file
from dmsopt.api.run.simulator import CheapSimulator
from dmsopt.blackbox.pymoo_problem import from_pymoo, is_pymoo
from dmsopt.core import checks
from dmsopt.core.errors import InputError
from dmsopt.engine.direct_search import DirectSearch
from dmsopt.engine.driver import Driver, Trial
from dmsopt.engine.steps import Method
from dmsopt.methods.named import default_budget, named_method
from dmsopt.problem.parameters import Variant, read_overrides
from dmsopt.problem.problem import Problem
from dmsopt.records.outcome import Evaluation

_OUR_NAME = {
    theirs: ours
    for ours, names in {
        "max_evals": "maxiter max_iter maxfev maxfun budget n_evals n_gen n_trials",
        "workers": "n_jobs processes",
        "bounds": "lb ub xl xu lower upper",
        "n_con": "n_constr n_ieq_constr",
        "seed": "rng random_state",
        "progress": "verbose disp",
    }.items()
    for theirs in names.split()
}
"""For the options of other optimizers, where the closest spelling would mislead."""


class Setup:
    """What decides the points of a run, whoever evaluates them. It can be copied, unlike its drivers.

    Without ``max_evals``, the method's default budget applies unless the run is ``otherwise_limited``.
    """

    def __init__(
        self,
        problem: Problem,
        method: str | Method,
        *,
        seed: int,
        max_evals: int | None = None,
        batch_size: int | None = None,
        otherwise_limited: bool = False,
    ) -> None:
        self.problem, self.method = problem, read_method(method, problem)
        self.uses_surrogate = _uses_surrogate(self.method, problem)
        """Whether the driver is to run the coarse model, at its cost."""
        if problem.surrogate and not self.uses_surrogate and isinstance(self.method, DirectSearch):
            self.method = replace(self.method, multifidelity=None)
        self.seed = checks.whole("seed", seed, least=0)
        self.batch_size = None if batch_size is None else checks.whole("batch_size", batch_size)
        self.default_budget = max_evals is None and not otherwise_limited
        if self.default_budget:
            max_evals = default_budget(self.method, problem.n_var)
        self.max_evals = None if max_evals is None else checks.whole("max_evals", max_evals)

    def driver(
        self,
        stored: Iterable[Evaluation] = (),
        *,
        budgeted: bool = True,
        asynchronous: bool = False,
        simulator: CheapSimulator | None = None,
        unfinished: Iterable[Trial] = (),
        taken: Iterable[int] = (),
        surrogate: Variant | None = None,
    ) -> Driver:
        """A driver that goes on from ``stored``. Unless ``budgeted``, it leaves the count to its caller."""
        return Driver(
            self.problem,
            self.method,
            seed=self.seed,
            max_evals=self.max_evals if budgeted else None,
            asynchronous=asynchronous,
            stored=stored,
            simulator=simulator or CheapSimulator(self.problem),
            unfinished=unfinished,
            taken=taken,
            surrogate=surrogate,
        )


def read_problem(problem: Any, bounds: Any, keywords: dict[str, Any], caller: Callable[..., Any]) -> Problem:
    """The ``Problem`` for a function, a Problem, a pymoo problem or a file. ``keywords`` override its own."""
    allowed = list(inspect.signature(Problem).parameters)[2:]
    for name in (name for name in keywords if name not in allowed):
        options = [*allowed, *list(inspect.signature(caller).parameters)[:-1]]
        if name == "args":
            raise UnknownOption("unknown option 'args'; pass lambda x: function(x, *args) as the function")
        close = get_close_matches(_OUR_NAME.get(name, name), options, n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"the options are {', '.join(options)}"
        raise UnknownOption(f"unknown option {name!r}; {hint}")
    changes = {name: value for name, value in (keywords | {"bounds": bounds}).items() if value is not None}
    if isinstance(problem, type) and any(base.__module__.startswith("pymoo.") for base in problem.__mro__):
        raise InputError(f"{problem.__name__} is a class; pass an instance, as in {problem.__name__}()")
    if is_pymoo(problem):
        problem = from_pymoo(problem)
    if is_problem_file(problem):
        problem = Problem.load(problem)
    if isinstance(problem, Problem):
        if "parameters" in changes and "formulas" not in changes and "cases" not in changes:
            read_overrides(changes["parameters"], problem.description.parameters, problem.description.cases)
        return problem.replace(**changes) if changes else problem
    return Problem(problem, **changes)


class UnknownOption(InputError, TypeError):
    """Also a TypeError, which is what Python raises for an unknown keyword."""


def read_method(method: str | Method, problem: Problem) -> Method:
    """The method object for a name."""
    if isinstance(method, str):
        method = named_method(method)
    if not hasattr(method, "solver") or isinstance(method, type):
        raise InputError(
            f"method must be a name such as 'auto', or an object from dmsopt.methods, not {method!r}"
        )
    if getattr(method, "single_objective", False) and (problem.n_obj or 1) > 1:
        raise InputError(f"this method is for one objective and the problem has {problem.n_obj}; use 'auto'")
    if problem.description.noisy and not (isinstance(method, DirectSearch) and method.poll_when):
        raise InputError(
            "this method would take the noise for convergence and stop early; "
            "with noisy=True, use 'auto' or 'auto-fast'"
        )
    free = problem.constraints.reduction
    return method if (free.lower < free.upper).any() else DirectSearch()


def _uses_surrogate(method: Method, problem: Problem) -> bool:
    """Warns of a coarse model that the default method has to leave unused."""
    if problem.surrogate is None or not getattr(method, "multifidelity", None):
        return False
    if problem.description.surrogate_cost is None:
        warnings.warn(
            "the surrogate is not used, since 'auto' needs to know its cost: set surrogate_cost to the time "
            "of its run over that of a full one, such as 0.05 (in a NOMAD file, EVAL_SURROGATE_COST 20)",
            stacklevel=5,
        )
        return False
    own = dict(problem.description.parameters)
    if isinstance(problem.surrogate, dict) and own | problem.surrogate == own:
        warnings.warn(
            f"the surrogate is not used, since its parameters {problem.surrogate} are the problem's own",
            stacklevel=5,
        )
        return False
    return True
