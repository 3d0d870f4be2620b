"""The problem to solve."""

from collections import Counter
from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dmsopt.core import checks
from dmsopt.core.cheap_constraints import CheapConstraints
from dmsopt.core.description import Description, numbered
from dmsopt.core.errors import InputError
from dmsopt.core.variables import read_variables

MAX_OBJECTIVES = 31
"""The most that moocore computes a hypervolume for."""


class Problem:
    """A blackbox with its variables, objectives and constraints. Everything is checked here.

    Parameters
    ----------
    fun
        ``fun(x)`` takes a 1-D float array and returns the objectives (a number or a sequence), or
        ``(objectives, constraints)`` if ``n_con`` > 0. An ``Executable`` runs an external program.
    bounds
        One ``(lower, upper)`` pair per variable, with None or ±inf for no bound, or a
        ``scipy.optimize.Bounds``. Equal bounds fix a variable. Optional if ``x0`` is given.
    x0
        One starting point or several.
    n_obj
        The number of objectives. By default the first evaluation tells.
    n_con
        The number of constraints that ``fun`` returns; a point is feasible when all are ≤ 0.
    constraints
        Cheap constraints: SciPy's objects or dicts, or callables that are ≤ 0 at feasible points.
        A point that breaks one is never evaluated.
    integrality
        Per variable, true for an integer. A binary variable is an integer with bounds (0, 1).
    granularity
        Per variable, a step such as 0.05 whose multiples are its values; 0 or None if continuous.
    maximize
        Per objective, true to maximize it. Results keep the sign that ``fun`` returned.
    unrelaxable
        Per constraint, true if the other outputs mean nothing where it is violated.
    variable_names, objective_names, constraint_names
        Names for tables and plots; x1, f1, g1 and so on by default.
    name
        Identifies the problem: a journal written under another name is refused.
    surrogate
        A cheap approximation of ``fun`` with the same outputs, for the surrogate search.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        bounds: Any = None,
        *,
        x0: ArrayLike | None = None,
        n_obj: int | None = None,
        n_con: int | None = None,
        constraints: Any = None,
        integrality: ArrayLike | None = None,
        granularity: Any = None,
        maximize: bool | Sequence[bool] | None = None,
        unrelaxable: bool | Sequence[bool] | None = None,
        variable_names: Sequence[str] | None = None,
        objective_names: Sequence[str] | None = None,
        constraint_names: Sequence[str] | None = None,
        name: str | None = None,
        surrogate: Callable[..., Any] | None = None,
    ) -> None:
        if not callable(fun):
            hint = "; for a program, use dmsopt.Executable(command)" * isinstance(fun, str | PathLike)
            raise InputError(
                f"the problem must be a function, a Problem or a pymoo problem, not {fun!r}{hint}"
            )
        if surrogate is not None and not callable(surrogate):
            raise InputError(f"surrogate must be a function with the outputs of fun, not {surrogate!r}")
        if not isinstance(name, str | None):
            raise InputError(f"name must be text, not {name!r}")
        self.fun, self.surrogate, self.name = fun, surrogate, name
        self.lower, self.upper, self.granularity, self.x0 = read_variables(
            bounds, x0, integrality, granularity, variable_names
        )
        self.n_var = len(self.lower)
        # An Executable with ``outputs`` knows its own counts.
        given = _count("n_obj", n_obj, 1, objective_names, maximize)
        self.n_obj: int | None = getattr(fun, "n_obj", None) if given is None else given
        given = _count("n_con", n_con, 0, constraint_names, unrelaxable)
        self.n_con = (getattr(fun, "n_con", None) or 0) if given is None else given
        if self.n_obj == 0:
            raise InputError("a problem needs at least one objective; objective_names or maximize is empty")
        if self.n_obj is None and maximize:
            raise InputError("maximize=True needs n_obj; or give one flag per objective, as in [True, False]")
        if (self.n_obj or 0) > MAX_OBJECTIVES:
            raise InputError(f"{self.n_obj} objectives are more than the {MAX_OBJECTIVES} supported")
        self.constraints = CheapConstraints(constraints, self.n_var)
        self.description = Description(
            variables=_names("variable_names", variable_names, "x", self.n_var),
            lower=tuple(self.lower.tolist()),
            upper=tuple(self.upper.tolist()),
            granularity=tuple(self.granularity.tolist()),
            objectives=_names("objective_names", objective_names, "f", self.n_obj or 0),
            maximize=_flags("maximize", maximize, self.n_obj or 0),
            constraints=_names("constraint_names", constraint_names, "g", self.n_con),
            unrelaxable=_flags("unrelaxable", unrelaxable, self.n_con),
            name=name,
            function=getattr(fun, "__qualname__", type(fun).__qualname__),
        )
        names = self.description.variables + self.description.objectives + self.description.constraints
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"the name {repeated[0]!r} is used twice; give each column its own name")

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some of the constructor's arguments changed."""
        known = self.description
        arguments: dict[str, Any] = {
            "fun": self.fun,
            "bounds": list(zip(known.lower, known.upper, strict=True)),
            "x0": self.x0,
            "n_obj": self.n_obj,
            "n_con": self.n_con,
            "constraints": self.constraints.given,
            "granularity": self.granularity,
            "maximize": known.maximize or None,
            "unrelaxable": known.unrelaxable or None,
            "variable_names": known.variables,
            "objective_names": known.objectives or None,
            "constraint_names": known.constraints or None,
            "name": self.name,
            "surrogate": self.surrogate,
        }
        return Problem(**arguments | changes)

    def __repr__(self) -> str:
        label = self.name or self.description.function
        return f"<Problem {label}: n_var={self.n_var}, n_obj={self.n_obj}, n_con={self.n_con}>"


def _count(option: str, given: int | None, least: int, *lists: Any) -> int | None:
    """The count given, or else the length of a list that implies it."""
    if given is not None:
        return checks.whole(option, given, least)
    return next((len(items) for items in lists if np.ndim(items) == 1), None)


def _names(option: str, names: Sequence[str] | None, prefix: str, count: int) -> tuple[str, ...]:
    if names is None:
        return numbered(prefix, count)
    if np.ndim(names) != 1 or len(names) != count:
        raise InputError(f"{option} must be a list of {f'{count} ' if count else ''}names, not {names!r}")
    if not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f"{option} must be non-empty strings, not {names!r}")
    return tuple(map(str, names))


def _flags(option: str, flags: bool | Sequence[bool] | None, count: int) -> tuple[bool, ...]:
    values = np.asarray(False if flags is None else flags)
    if values.shape not in ((), (count,)) or not np.isin(values, (0, 1)).all():
        raise InputError(f"{option} must be True, False or a list of {count} such flags, not {flags!r}")
    return tuple(np.broadcast_to(values.astype(bool), count).tolist())
