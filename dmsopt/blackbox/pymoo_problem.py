"""pymoo problems as our own."""

import copy
import inspect
import math
import sys
import warnings
from dataclasses import replace
from typing import Any

import cloudpickle
import numpy as np

from dmsopt.blackbox.function import outcome_or_failure, users_code
from dmsopt.blackbox.protocol import Call
from dmsopt.core.arrays import Array
from dmsopt.core.digest import digest
from dmsopt.core.errors import InputError
from dmsopt.core.names import numbered
from dmsopt.problem import variables as kinds
from dmsopt.problem.description import Description
from dmsopt.problem.problem import Problem
from dmsopt.records.outcome import Outcome

_PERMUTATIONS = {"TravelingSalesman", "FlowshopScheduling"}
"""pymoo's own problems whose points are permutations. Only the operators that go with them say so."""
_RANDOM_KEYS = "optimize one real number for each item, and take np.argsort of them as the order"


def is_pymoo(obj: object) -> bool:
    """Whether ``obj`` is a pymoo problem. None can exist before pymoo is imported, so we never do."""
    module = sys.modules.get("pymoo.core.problem")
    return module is not None and isinstance(obj, module.Problem)


def from_pymoo(problem: Any) -> Problem:
    """The same problem. Its constraints are G, then H − ε and −H − ε with pymoo's tolerance ε."""
    from pymoo.core.individual import default_config

    function = _PymooFunction(problem, default_config()["cv_eq"]["eps"])
    counts = {"n_obj": problem.n_obj, "n_con": problem.n_ieq_constr + 2 * problem.n_eq_constr}
    if not (variables := getattr(problem, "vars", None)):
        bounds, whole = _read_box(problem)
        _refuse_permutations(problem, bounds if whole else [])
        return Problem(function, bounds, integrality=whole, **counts)
    ours: dict[str, Any] = {str(name): _read_variable(name, one) for name, one in variables.items()}
    if any(isinstance(one, kinds.Choice) for one in ours.values()):
        return Problem(function, variables=ours, **counts)
    bounds, whole = zip(
        *(((v.lower, v.upper), isinstance(v, kinds.Integer)) for v in ours.values()), strict=True
    )
    return Problem(function, bounds, integrality=whole, variable_names=list(ours), **counts)


AMPLE_SLACK = -1e10
"""Stands for G = −∞, which pymoo counts as satisfied. Models need a number, and tables one above −1e20."""


def with_equalities(g: Array, h: Array, tolerance: float) -> Array:
    """Each equality as two smooth inequalities; models would miss the kink of |h| − ε."""
    return np.concatenate([np.where(g == -np.inf, AMPLE_SLACK, g), h - tolerance, -h - tolerance])


def to_pymoo(X: Array, problem: Any) -> np.ndarray:
    """Points as pymoo holds them: a matrix, or an array of dicts for mixed variables."""
    if not (variables := getattr(problem, "vars", None)):
        return np.array(X, dtype=_array_type(problem))

    def value(variable: Any, x: float) -> Any:
        return list(variable.options)[int(x)] if hasattr(variable, "options") else variable.vtype(x)

    return np.array([dict(zip(variables, map(value, variables.values(), x), strict=True)) for x in X])


class _PymooFunction:
    """A ``Blackbox`` that calls the problem as pymoo's evaluator does."""

    external = False

    def __init__(self, problem: Any, tolerance: float) -> None:
        from pymoo.core.problem import LoopedElementwiseEvaluation

        self.problem, self.tolerance = problem, tolerance
        self.__qualname__ = type(problem).__qualname__
        looped = problem.elementwise and isinstance(problem.elementwise_runner, LoopedElementwiseEvaluation)
        self.block_size = 1 if looped else math.inf

    def __call__(self, x: Array) -> Any:
        f, g, _ = self._evaluate(np.array([x]))[0]
        return (f, g) if g.size else f

    def __blackbox__(self) -> "_PymooFunction":
        return self

    def parts(self) -> dict[str, Any]:
        return {"": self}

    def evaluate(self, call: Call) -> list[Outcome]:
        with users_code():
            answers = self._outputs(call.X, call.description)
        return [replace(outcome_or_failure(answer, call.description), given={}) for answer in answers]

    def _outputs(self, X: Array, description: Description) -> list[dict[str, Any]]:
        """For each point F and G under the names that ``description`` has for them, and the extra keys."""
        answers = []
        for f, g, extras in self._evaluate(X):
            outputs = extras | dict(zip(numbered("f", len(f)), f.tolist(), strict=True))
            renamed = all(map(description.is_output, description.objectives)) and not description.formulas
            if (
                renamed
                and len(f) == len(description.objectives)
                and set(description.objectives) - set(outputs)
            ):
                outputs = extras | dict(zip(description.objectives, f.tolist(), strict=True))
            answers.append(outputs | dict(zip(description.returned, g.tolist(), strict=True)))
        return answers

    def _evaluate(self, X: Array) -> list[tuple[Array, Array, dict[str, Any]]]:
        problem, k = self.problem, len(X)
        out = problem.evaluate(to_pymoo(X, problem), return_values_of=[*"FGH"], return_as_dictionary=True)
        counts = problem.n_obj, problem.n_ieq_constr, problem.n_eq_constr
        F, G, H = (
            np.reshape(out[key], (k, -1)) if n else np.empty((k, 0))
            for key, n in zip("FGH", counts, strict=True)
        )
        extras = {
            str(key): v for key, v in out.items() if key not in ("F", "G", "H") and np.shape(v)[:1] == (k,)
        }
        return [
            (F[i], with_equalities(G[i], H[i], self.tolerance), {key: v[i] for key, v in extras.items()})
            for i in range(k)
        ]

    def describe(self, description: Description) -> Description:
        if description.cases:
            raise InputError("a pymoo problem takes no parameters, so it cannot have cases; use a function")
        return replace(description, fingerprint=(("the pymoo problem", digest(_parameters(self.problem))),))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"problem": _for_another_process(self.problem)}


def _parameters(problem: Any) -> list[Any]:
    """The class, and the attributes named like its constructors' arguments. Others may be counters."""
    own = [
        c
        for c in type(problem).__mro__[:-1]
        if c.__module__ != "pymoo.core.problem" and "__init__" in vars(c)
    ]
    names = {name for c in own for name in inspect.signature(vars(c)["__init__"]).parameters}
    names |= {f"_{name}" for name in names}
    given = {name: vars(problem)[name] for name in names - {"xl", "xu", "vars"} if name in vars(problem)}
    fixed = {name: v for name, v in given.items() if not name.startswith("elementwise")}
    return [type(problem), {name: _parameters(v) if is_pymoo(v) else v for name, v in fixed.items()}]


def _for_another_process(problem: Any) -> Any:
    """A copy that can still evaluate. pymoo's pickles are for checkpoints, and leave out what that needs."""
    from pymoo.core.problem import LoopedElementwiseEvaluation, Problem

    twin = copy.copy(problem)
    if type(problem).__getstate__ is Problem.__getstate__:
        methods = [m for c in type(problem).__mro__ for name, m in vars(c).items() if name != "__init__"]
        used = {name for m in methods if inspect.isfunction(m) for name in m.__code__.co_names}
        for name in set(problem.exclude_from_serialization or ()) & vars(problem).keys():
            if name in used or _can_pickle(vars(problem)[name]):
                setattr(twin, name, vars(problem)[name])
        twin.exclude_from_serialization = None
    vars(twin).update({name: _for_another_process(v) for name, v in vars(twin).items() if _wraps(name, v)})
    twin.elementwise_runner = LoopedElementwiseEvaluation()  # Its pool stays behind.
    return twin


def _wraps(name: str, value: Any) -> bool:
    return is_pymoo(value) and name != "__super__"  # That one shares the wrapper's attributes.


def _can_pickle(value: Any) -> bool:
    try:
        cloudpickle.dumps(value)
    except Exception:
        return False
    return True


def _read_variable(name: object, variable: Any) -> kinds.Variable:
    from pymoo.core.variable import Binary, Choice, Integer, Real

    if isinstance(variable, Binary):
        return kinds.Integer(0, 1)
    if isinstance(variable, Integer | Real):
        return (kinds.Integer if isinstance(variable, Integer) else kinds.Real)(*variable.bounds)
    if isinstance(variable, Choice):
        return kinds.Choice(list(variable.options))
    raise InputError(f"{name} is a {type(variable).__name__}; use pymoo's Real, Integer, Binary or Choice")


def _refuse_permutations(problem: Any, integers: list[tuple[Any, Any]]) -> None:
    name, n = type(problem).__name__, len(integers)
    if any(c.__name__ in _PERMUTATIONS and c.__module__.startswith("pymoo.") for c in type(problem).__mro__):
        raise InputError(f"the points of {name} are permutations, which are not supported; {_RANDOM_KEYS}")
    if n > 3 and set(integers) in ({(0, n - 1)}, {(0, n)}, {(1, n)}):
        warnings.warn(
            f"{name} has {n} whole numbers that could index {n} items. They are searched independently, so "
            f"values will repeat. If they must form a permutation, {_RANDOM_KEYS}",
            stacklevel=2,
        )


def _array_type(problem: Any) -> type:
    """What the problem's ``vtype`` says its points are made of."""
    kind = np.dtype(problem.vtype).kind if isinstance(problem.vtype, type | np.dtype) else "f"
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
