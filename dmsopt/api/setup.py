"""From what users pass to a checked problem, method and budget."""

import inspect
from collections.abc import Callable
from difflib import get_close_matches
from typing import Any

from dmsopt.core.errors import InputError
from dmsopt.core.problem import Problem
from dmsopt.core.pymoo_problem import from_pymoo, is_pymoo
from dmsopt.engine.direct_search import DirectSearch
from dmsopt.engine.steps import Method
from dmsopt.methods.named import named_method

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


def read_problem(problem: Any, bounds: Any, keywords: dict[str, Any], caller: Callable[..., Any]) -> Problem:
    """The ``Problem`` for a function, a Problem or a pymoo problem. ``keywords`` override its own."""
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
    if isinstance(problem, Problem):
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
    return method if (problem.lower < problem.upper).any() else DirectSearch()
