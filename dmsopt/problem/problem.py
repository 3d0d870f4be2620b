"""The problem to solve."""

import copy
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Number
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean, numbered
from dmsopt.problem.bounds import read_bounds, read_starts, read_variables
from dmsopt.problem.constraints.cheap import CheapConstraints
from dmsopt.problem.description import Description, Side
from dmsopt.problem.formulas.reading import check_goals, with_formulas
from dmsopt.problem.parameters import read_cases, read_parameters
from dmsopt.problem.statement import describe_variables, read_kinds, read_limits, read_objectives, read_x0
from dmsopt.problem.surrogate import read_surrogate, read_surrogate_cost

MAX_OBJECTIVES = 31
"""The most that moocore computes a hypervolume for."""


class Problem:
    """A blackbox with its variables, objectives and constraints. Everything is checked here.

    Parameters
    ----------
    fun
        With ``variables``, ``fun(p)`` takes a dict of the active variables, the parameters and the formulas
        of those. It returns a dict of outputs: numbers, texts, or vectors of up to 10,000 numbers.
        With ``bounds``, ``fun(x)`` takes a 1-D float array and returns the objectives (a number or a
        sequence), or ``(objectives, constraints)`` if ``n_con`` > 0; or a dict of outputs.
        An ``Executable`` runs an external program.
    variables
        By name, a ``Real``, an ``Integer``, a ``Choice`` or ``(lower, upper)``.
    objectives
        By the name of an output, a formula or a variable, "minimize" or "maximize".
    limits
        By such a name, ``(lower, upper)`` with None for an open side. Objectives may have them. A limit
        holds for every entry of a vector and in every case. One on inputs alone costs no evaluation.
    formulas
        By name, text such as "alloy.price * mass" or "max(abs(stress))", of variables, parameters, outputs
        and other formulas; or a cheap, pure function of a dict of those names.
    parameters
        By name, a fixed number, text or array.
    cases
        By name, the parameters of each load case, as in ``{"snow": {"load": 3}, "wind": {"load": 1}}``.
        A design runs once for each, and an output has a value for each, as in ``sag["snow"]``.
    bounds
        One ``(lower, upper)`` pair per variable, with None or ±inf for no bound, or a
        ``scipy.optimize.Bounds``. Equal bounds fix a variable. Optional if ``x0`` is given.
    x0
        One starting point or several: dicts, or arrays.
    n_obj
        The number of objectives. By default the first evaluation tells.
    n_con
        The number of constraints that ``fun`` returns; a point is feasible when all are ≤ 0.
    constraints
        Cheap constraints: text such as "a + b = 1" or "a * b >= 2"; SciPy's objects or dicts; or
        callables that take what ``fun`` takes and are ≤ 0 at feasible points.
        A point that breaks one is never evaluated.
    integrality
        Per variable, true for an integer. A binary variable is an integer with bounds (0, 1).
    granularity
        Per variable, a step such as 0.05 whose multiples are its values; 0 or None if continuous.
    maximize
        Per objective, true to maximize it. Results keep the sign that ``fun`` returned.
    unrelaxable
        Per constraint, true if the other outputs mean nothing where it is violated; or the names
        of those outputs.
    variable_names, objective_names, constraint_names
        Names for tables and plots; x1, f1, g1 and so on by default.
    name
        Identifies the problem: a journal written under another name is refused.
    surrogate
        A coarse model: a cheap approximation of ``fun`` with the same outputs, or the parameters that make
        ``fun`` one, as in ``{"refine": 0}``. It guides the search, and its values are never returned.
    surrogate_cost
        The share of an evaluation that a run of the ``surrogate`` counts as, such as 0.05. "auto" needs it.
    vectorized
        ``fun`` takes a whole block of points at once.
    noisy
        The same point may give other outputs the next time. Some points are then repeated, and the
        result holds estimates of the true values, with standard errors.

    Attributes
    ----------
    fun, x0, name
        As given, with the starting points as an array (k, n).
    n_var, n_obj, n_con
        The numbers of variables, objectives and constraints.
    lower, upper, granularity
        Arrays (n,).
    description
        The names (``variables``, ``objectives``, ``constraints``), bounds and senses.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        bounds: Any = None,
        *,
        x0: Any = None,
        n_obj: int | None = None,
        n_con: int | None = None,
        constraints: Any = None,
        integrality: ArrayLike | None = None,
        granularity: Any = None,
        maximize: bool | Sequence[bool] | None = None,
        unrelaxable: bool | Sequence[bool] | Sequence[str] | None = None,
        variable_names: Sequence[str] | None = None,
        objective_names: Sequence[str] | None = None,
        constraint_names: Sequence[str] | None = None,
        name: str | None = None,
        surrogate: Callable[..., Any] | Mapping[str, Any] | None = None,
        variables: Mapping[str, Any] | None = None,
        objectives: Mapping[str, str] | Sequence[str] | None = None,
        limits: Mapping[str, Any] | None = None,
        vectorized: bool = False,
        noisy: bool = False,
        formulas: Mapping[str, str | Callable[[Any], Any]] | None = None,
        parameters: Mapping[str, Any] | None = None,
        cases: Mapping[str, Mapping[str, Any]] | None = None,
        surrogate_cost: float | None = None,
    ) -> None:
        given = {option: value for option, value in locals().items() if option != "self"}
        if not callable(fun):
            hint = "; for a program, use dmsopt.Executable(command)" * isinstance(fun, str | PathLike)
            raise InputError(
                f"the problem must be a function, a Problem or a pymoo problem, not {fun!r}{hint}"
            )
        if not isinstance(name, str | None):
            raise InputError(f"name must be text, not {name!r}")
        self.fun, self.name = fun, name
        self.vectorized = checks.flag("vectorized", vectorized)
        arrays = {"bounds": bounds, "integrality": integrality, "granularity": granularity}
        _exclude("variables", variables, arrays | {"variable_names": variable_names})
        _exclude(
            "objectives",
            objectives,
            {"n_obj": n_obj, "maximize": maximize, "objective_names": objective_names},
        )
        if variables is None:
            description, given["bounds"] = _describe_arrays(x0, variable_names, **arrays)
        else:
            given["variables"] = read_kinds(variables)
            description = describe_variables(given["variables"])
        description = with_formulas(_with_parameters(description, parameters, cases), formulas)
        if objectives is not None:
            senses = read_objectives(objectives)
            objective_names, maximize = list(senses), list(senses.values())
        description = _with_objectives(description, fun, n_obj, maximize, objective_names)
        description = _with_constraints(
            description, fun, n_con, constraint_names, unrelaxable, read_limits(limits)
        )
        _check_names(description, by_name=objectives is not None)
        check_goals(description)
        description = replace(
            description, name=name, function=_function_name(fun), noisy=checks.flag("noisy", noisy)
        )
        if hasattr(type(fun), "__blackbox__"):  # See blackbox/protocol.py.
            description = fun.__blackbox__().describe(description)  # type: ignore[attr-defined]
        if description.cases and not (description.named or description.fingerprint):
            raise InputError("cases need variables={...}, so that the function gets each case's parameters")
        self.surrogate = read_surrogate(surrogate, description)
        description = replace(description, surrogate_cost=read_surrogate_cost(surrogate_cost, surrogate))
        self.description: Description = description
        self.lower, self.upper = np.array(description.lower), np.array(description.upper)
        self.granularity = np.array(description.granularity)
        self.n_var, self.n_con = len(description.variables), len(description.constraints)
        self.n_obj: int | None = len(description.objectives) or None
        self.x0 = read_x0(x0, description)
        self.constraints = CheapConstraints(constraints, description)
        self._given: dict[str, Any] = {
            option: copy.copy(value) if isinstance(value, list | dict | np.ndarray) else value
            for option, value in given.items()
        }

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Problem":
        """The problem of a TOML file or a NOMAD parameter file, without the file's options for a run."""
        from dmsopt.io.problem_file import load_problem

        return load_problem(path, needs_command=False)[0]

    def sample(
        self,
        count: int,
        *,
        seed: int = 0,
        around: Any = None,
        tolerances: Mapping[str, float | str] | None = None,
    ) -> list[dict[str, Any]]:
        """Designs that fill the space within the cheap constraints, as dicts for ``dmsopt.evaluate``.

        ``around`` a design, they fill its ``tolerances`` instead: by the name of a variable or a parameter, a
        size such as 0.5 or a percentage such as "2%". Each is uniform within ± that much, whatever the
        bounds, steps and cheap constraints.
        """
        from dmsopt.engine.experiments import sample

        return sample(self, count, seed, around, tolerances)

    def _allows(self, x: Array) -> bool:
        """Whether ``x`` is within the bounds, on the steps, and meets the cheap constraints."""
        return bool(self.description.holds(x)) and self.constraints.allow(x)

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some of the constructor's arguments changed. Other ``parameters`` keep their values."""
        description = self.description
        kept: dict[str, Any] = self._given | {
            "fun": self.fun,
            "name": self.name,
            "surrogate": self.surrogate,
            "x0": self.x0,
        }
        if description.named and self.x0 is not None:
            kept["x0"] = [description.design(x) for x in self.x0]
        if "surrogate" in changes and changes["surrogate"] is None:
            kept["surrogate_cost"] = None
        if changes.get("variables") is not None:
            kept |= dict.fromkeys(["bounds", "integrality", "granularity", "variable_names"])
        counted = {
            "n_obj": self.n_obj,
            "maximize": description.maximize,
            "objective_names": description.objectives,
        }
        if changes.get("objectives") is not None:
            kept |= dict.fromkeys(counted)
        elif kept["objectives"] is not None and changes.keys() & counted.keys():
            kept |= counted | {"objectives": None}
        if "fun" in changes and kept["objectives"] is None and changes.get("objectives") is None:
            kept["n_obj"] = self.n_obj  # A program may have told these counts.
        if "fun" in changes:
            kept["n_con"] = len(description.returned)
        if changes.keys() & {"limits", "n_con"} and kept["unrelaxable"] is not None:
            flags = zip(description.sides, description.unrelaxable, strict=True)
            stay = {*description.returned, *(changes.get("limits", kept["limits"]) or ())}
            kept["unrelaxable"] = sorted({side.output for side, flag in flags if flag} & stay) or None
        if isinstance(changes.get("parameters"), Mapping):
            changes["parameters"] = dict(description.parameters) | dict(changes["parameters"])
        return Problem(**kept | changes)

    def __repr__(self) -> str:
        label = self.name or self.description.function
        return f"<Problem {label}: n_var={self.n_var}, n_obj={self.n_obj}, n_con={self.n_con}>"


def arguments_of(problem: Problem) -> dict[str, Any]:
    """The arguments that ``problem`` was made from."""
    return dict(problem._given)


def _exclude(option: str, given: Any, others: dict[str, Any]) -> None:
    for other, value in others.items():
        if given is not None and value is not None:
            raise InputError(f"{other} cannot go with {option}, which says the same by name; drop {other}")


def _describe_arrays(
    x0: Any, names: Any, bounds: Any, integrality: Any, granularity: Any
) -> tuple[Description, Any]:
    """The description, and the bounds in a form that can be read again."""
    if bounds is None and isinstance(x0, Mapping):
        raise InputError(
            "x0 is a dict, so give the variables by name too, as in variables={'a': (None, None)}"
        )
    # Without a bound for each variable, the start tells how many there are.
    needs_size = x0 is not None and (bounds is None or np.size(getattr(bounds, "lb", ())) == 1)
    n = read_starts(x0).shape[1] if needs_size else None
    bounds = list(bounds) if isinstance(bounds, Iterator) else bounds
    lower, upper, steps, _ = read_variables(bounds, None, integrality, granularity, names, n)
    variables = _names("variable_names", names, "x", len(lower))
    description = Description(variables, tuple(lower.tolist()), tuple(upper.tolist()), tuple(steps.tolist()))
    return description, list(zip(*read_bounds(bounds, n), strict=True))


def _with_parameters(description: Description, parameters: Any, cases: Any) -> Description:
    defaults = read_parameters(parameters)
    new = replace(description, parameters=defaults, cases=read_cases(cases, defaults))
    for name in (name for name in new.parameter_names if name in description.input_names):
        raise InputError(f"the name {name!r} is used twice; give the parameter a name of its own")
    return new


def _check_names(description: Description, by_name: bool) -> None:
    """An objective that is given ``by_name`` may be a variable. One given by position is an output."""
    outputs = description.returned if by_name else description.objectives + description.returned
    taken = [name for name in outputs if name in description.input_names]
    taken += [name for name in description.returned if name in description.formula]
    for names in description.variables, description.objectives + description.constraints:
        taken += [name for name, count in Counter(names).items() if count > 1]
    if taken:
        raise InputError(
            f"the name {taken[0]!r} is used twice; give each variable and each output its own name"
        )
    for name in (name for name in description.goal_names if name in description.parameter_names):
        raise InputError(f"{name} is a parameter, which no design changes, so it cannot be a goal; drop it")
    if description.formulas and not description.objectives:
        raise InputError("formulas need objectives, as in objectives={'cost': 'minimize'}")


def _with_objectives(
    description: Description, fun: Any, n_obj: int | None, maximize: Any, names: Any
) -> Description:
    q = _count("n_obj", n_obj, 1, names, maximize)
    q = getattr(fun, "n_obj", None) if q is None else q  # An Executable with ``outputs`` knows its counts.
    if q == 0:
        raise InputError("a problem needs at least one objective; its list of objectives is empty")
    if q is None and maximize:
        raise InputError("maximize=True needs n_obj; or give one flag per objective, as in [True, False]")
    if (q or 0) > MAX_OBJECTIVES:
        raise InputError(f"{q} objectives are more than the {MAX_OBJECTIVES} supported")
    names, flags = _names("objective_names", names, "f", q or 0), _flags("maximize", maximize, q or 0)
    return replace(description, objectives=names, maximize=flags)


def _with_constraints(
    description: Description,
    fun: Any,
    n_con: int | None,
    names: Any,
    unrelaxable: Any,
    limits: dict[str, Side],
) -> Description:
    if limits and not description.objectives:
        raise InputError("limits need objectives, as in objectives={'mass': 'minimize'}, or n_obj")
    hard: Any = [unrelaxable] if isinstance(unrelaxable, str) else unrelaxable
    by_name = np.ndim(hard) == 1 and len(hard) > 0 and all(isinstance(name, str) for name in hard)
    m = _count("n_con", n_con, 0, names, None if by_name or limits else unrelaxable)
    m = (getattr(fun, "n_con", None) or 0) if m is None else m
    returned = _names("constraint_names", names, "g", m)
    sides = (*map(Side, returned), *limits.values())
    outputs = [side.output for side in sides]
    if twice := [side.output for side in limits.values() if side.output in returned]:
        raise InputError(f"{twice[0]} is a constraint that must be ≤ 0, and has a limit too; keep one")
    if by_name and (unknown := [name for name in hard if name not in outputs]):
        raise InputError(
            f"unrelaxable names {unknown[0]!r}, which has no limit; {did_you_mean(unknown[0], outputs)}"
        )
    flags = tuple(name in hard for name in outputs) if by_name else _flags("unrelaxable", hard, len(sides))
    return replace(
        description, constraints=(*returned, *limits), limited=tuple(limits.values()), unrelaxable=flags
    )


def _function_name(fun: Any) -> str:
    """With the plain arguments of a ``functools.partial``, since others make another function."""
    if not isinstance(fun, partial):
        return str(getattr(fun, "__qualname__", type(fun).__qualname__))
    given = [("", value) for value in fun.args] + [(f"{key}=", v) for key, v in sorted(fun.keywords.items())]
    plain = (key + (repr(v) if isinstance(v, Number | str | None) else "...") for key, v in given)
    return f"{_function_name(fun.func)}({', '.join(plain)})"[:1000]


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
