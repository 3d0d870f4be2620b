"""pymoo problems as our own."""

import sys
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.problem import Problem
from dmsopt.core.variables import CATEGORICAL


def is_pymoo(obj: object) -> bool:
    """Whether ``obj`` is a pymoo problem. None can exist before pymoo is imported, so we never do."""
    module = sys.modules.get("pymoo.core.problem")
    return module is not None and isinstance(obj, module.Problem)


def from_pymoo(problem: Any) -> Problem:
    """The same problem. Its constraints are G, then H − ε and −H − ε with pymoo's tolerance ε."""
    from pymoo.core.individual import default_config

    variables = getattr(problem, "vars", None)
    if variables:
        kinds, bounds = zip(*(_read_variable(*item) for item in variables.items()), strict=True)
        types = dict(zip(variables, kinds, strict=True))
        names, integrality = [str(name) for name in types], [kind is not float for kind in kinds]
    else:
        types, names = None, None
        bounds, integrality = _read_box(problem)
    return Problem(
        _PymooFunction(problem, types, default_config()["cv_eq"]["eps"]),
        bounds,
        n_obj=problem.n_obj,
        n_con=problem.n_ieq_constr + 2 * problem.n_eq_constr,
        integrality=integrality,
        variable_names=names,
    )


def with_equalities(g: Array, h: Array, tolerance: float) -> Array:
    """Each equality as two smooth inequalities; models would miss the kink of |h| − ε."""
    return np.concatenate([g, h - tolerance, -h - tolerance])


class _PymooFunction:
    """Evaluates one point. ``types`` gives the type of each mixed variable, by name."""

    def __init__(self, problem: Any, types: dict[Any, type] | None, tolerance: float) -> None:
        self.problem, self.types, self.tolerance = problem, types, tolerance
        self.__qualname__ = type(problem).__qualname__

    def __call__(self, x: Array) -> Any:
        problem = self.problem
        if self.types is None:
            batch: Any = np.array([x], dtype=_array_type(problem))
        else:
            batch = [{name: kind(v) for (name, kind), v in zip(self.types.items(), x, strict=True)}]
        out = problem.evaluate(batch, return_as_dictionary=True)
        f = np.ravel(out["F"])
        g = np.ravel(out["G"]) if problem.n_ieq_constr else np.empty(0)
        if problem.n_eq_constr:
            g = with_equalities(g, np.ravel(out["H"]), self.tolerance)
        return (f, g) if g.size else f


def _read_variable(name: object, variable: Any) -> tuple[type, tuple[Any, Any]]:
    from pymoo.core.variable import Binary, Choice, Integer, Real

    if isinstance(variable, Binary):
        return bool, (0, 1)
    if isinstance(variable, Integer | Real):
        return (int if isinstance(variable, Integer) else float), tuple(variable.bounds)
    if isinstance(variable, Choice):
        raise InputError(f"{name} is a Choice, and {CATEGORICAL}")
    raise InputError(f"{name} is a {type(variable).__name__}; use pymoo's Real, Integer or Binary")


def _array_type(problem: Any) -> type:
    """What the problem's ``vtype`` says its points are made of."""
    kind = np.dtype(problem.vtype).kind if isinstance(problem.vtype, type) else "f"
    return {"b": bool, "i": int, "u": int}.get(kind, float)


def _read_box(problem: Any) -> tuple[Any, Any]:
    n, kind = problem.n_var, _array_type(problem)
    if n is None or n < 1:
        n = max((np.size(side) for side in (problem.xl, problem.xu) if side is not None), default=0)
    if n < 1:
        raise InputError(f"the pymoo problem {type(problem).__name__} has no variables; set its n_var")
    defaults = (0, 1) if kind is bool else (None, None)
    try:
        lower, upper = (
            np.broadcast_to(np.array(default if side is None else side, dtype=object), n)
            for side, default in zip((problem.xl, problem.xu), defaults, strict=True)
        )
    except ValueError:
        raise InputError(f"xl and xu of the pymoo problem need one value per variable ({n})") from None
    return list(zip(lower, upper, strict=True)), kind is not float
