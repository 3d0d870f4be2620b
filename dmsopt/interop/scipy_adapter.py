"""Our methods as a ``method=`` of ``scipy.optimize.minimize``."""

import inspect
import math
import os
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from dmsopt.api.result import Result, Status
from dmsopt.api.run.minimize import minimize
from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean
from dmsopt.interop.scipy_constraints import Constrained
from dmsopt.problem.bounds import read_variables
from dmsopt.problem.problem import Problem
from dmsopt.records.history import arrived_after
from dmsopt.records.outcome import Evaluation

_OPTIONS = (
    *("maxfev", "maxiter", "disp", "tol", "catol", "integrality", "granularity", "method", "seed"),
    *("max_evals", "max_time", "target", "workers", "client", "batch_size", "asynchronous"),
    *("timeout", "retries", "journal", "progress", "resources"),
)
_CODES = {Status.MAX_EVALS: 1, Status.MAX_TIME: 3, Status.INFEASIBLE: 4, Status.CALLBACK: 99}


def scipy_method(
    fun: Callable[..., Any],
    x0: Array,
    args: tuple = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    disp: bool = False,
    catol: float = 1e-6,
    integrality: Any = None,
    granularity: Any = None,
    **options: Any,
) -> OptimizeResult:
    """``scipy.optimize.minimize(fun, x0, method=dmsopt.scipy_method, options={"maxfev": 500})``.

    Derivatives are ignored. ``x0`` is moved into the bounds.

    Parameters
    ----------
    tol
        Stop once 2n points within this distance of the best one have failed to improve on it.
    maxfev, maxiter, disp
        Limits on evaluations, 200(n + 1) by default, and on iterations; print the outcome.
    catol
        How far an equality constraint may be missed. Inequalities hold exactly.
    integrality, granularity, **options
        As in ``dmsopt.minimize``: also method, max_evals, max_time, target, seed, workers, client,
        batch_size, asynchronous, timeout, retries, resources, journal and progress. As in SciPy,
        ``workers`` may also be -1 for all processors, or a function like ``map``.

    Returns
    -------
    OptimizeResult
        ``success`` is true if ``x`` is feasible and the callback did not stop the run: using up the
        budget is the usual end of an expensive optimization. ``status`` is 0 if converged, 1 at
        ``maxfev``, 2 at ``maxiter``, 3 at ``max_time``, 4 if infeasible and 99 by the callback.
    """
    for name in [name for name in options if name not in _OPTIONS]:
        del options[name]  # SciPy's contract: callers such as shgo pass the options of other methods.
        hint = did_you_mean(name, _OPTIONS)
        warnings.warn(f"Unknown solver options: {name}; {hint}", OptimizeWarning, stacklevel=3)
    mapper = _read_workers(options)
    if maxfev == math.inf:
        options.setdefault("max_evals", sys.maxsize)
    elif maxfev is not None:
        if "max_evals" in options:
            raise InputError("maxfev and max_evals are the same option; give one of them")
        options["max_evals"] = checks.whole("maxfev", maxfev)
    lower, upper, steps = _read_box(bounds, x0, integrality, granularity)
    rounded = np.where(steps > 0, np.rint(x0 / np.where(steps > 0, steps, 1)) * steps, x0)
    free = Problem(
        _WithArgs(fun, args) if args else fun,
        list(zip(lower, upper, strict=True)),
        x0=np.clip(rounded, lower, upper),
        granularity=steps,
        n_obj=1,
    )
    constrained = Constrained(free, constraints, checks.positive("catol", catol), mapper)
    watch = _Watch(constrained, callback, tol, maxiter)
    options.setdefault("progress", False)
    problem = constrained.problem if options.get("journal") is None else constrained.identified(args)
    result = minimize(problem, callback=watch, **options)
    if result.status is Status.INTERRUPTED:  # Or Ctrl-C would end just one hop of basinhopping.
        raise KeyboardInterrupt
    answer = watch.conclude(result)
    if disp:
        print(answer.message)
        print(f"f = {answer.fun:.10g} after {answer.nit} iterations and {answer.nfev} evaluations")
    return answer


def _read_workers(options: dict[str, Any]) -> Any:
    """Put SciPy's forms of ``workers`` in our terms. Returns the function, if it is one like ``map``."""
    workers = options.get("workers")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not callable(workers):
        if workers == -1:
            options["workers"] = cores
        return None
    del options["workers"]
    if workers is map:
        return None
    options.setdefault("batch_size", cores)
    return workers


def _read_box(bounds: Any, x0: Array, integrality: Any, granularity: Any) -> tuple[Array, Array, Array]:
    """The bounds and steps, read without ``x0``, which SciPy allows to lie outside them."""
    n = len(x0)
    if hasattr(bounds, "lb") and np.size(bounds.lb) == np.size(bounds.ub) == 1:
        bounds = [(np.ravel(bounds.lb)[0], np.ravel(bounds.ub)[0])]
    pairs = [(None, None)] if bounds is None else bounds if hasattr(bounds, "lb") else list(bounds)
    if isinstance(pairs, list) and len(pairs) == 1:
        pairs *= n
    lower, upper, steps, _ = read_variables(pairs, None, integrality, granularity, None)
    if len(lower) != n:
        raise InputError(f"x0 has {n} coordinates but bounds has {len(lower)} pairs")
    return lower, upper, steps


@dataclass
class _WithArgs:
    fun: Callable[..., Any]
    args: tuple

    def __call__(self, x: Array) -> Any:
        return self.fun(x, *self.args)


class _Watch:
    """Sees each evaluation; calls SciPy's callback after each iteration, and applies tol and maxiter."""

    def __init__(
        self, constrained: Constrained, callback: Callable | None, tol: float | None, maxiter: int | None
    ) -> None:
        self._constrained, self._callback = constrained, callback and _with_result(callback)
        self._tol = None if tol is None or tol == 0 else checks.positive("tol", tol)
        self._maxiter = None if maxiter in (None, math.inf) else checks.whole("maxiter", maxiter)
        self._nit, self._solver_nit = 0, 0
        self._ending: tuple[int, str] | None = None
        self._seen = 0
        self._best: Evaluation | None = None
        self._close = 0

    def __call__(self, result: Result) -> bool:
        if self._solver_nit and result.nit != self._solver_nit:
            self._end_iteration(result)
            if self._nit == self._maxiter:
                self._ending = self._ending or (2, f"Made {self._nit} iterations; raise maxiter to go on.")
        self._solver_nit = result.nit
        if self._tol and self._settled(result, self._tol):
            self._ending = self._ending or (0, "Converged: no better point was found within tol.")
        return self._ending is not None

    def conclude(self, result: Result) -> OptimizeResult:
        if self._ending is None or self._ending[0] == 0:
            self._end_iteration(result)
        status, message = self._ending or (_CODES.get(result.status, 0), result.message)
        if status == 1:
            message = f"Used the budget of {result.nfev} evaluations; raise maxfev to go on."
        if not result.success and status in (0, 2):
            status, message = 4, f"No feasible point was found. {message}"
        answer = self._state(result)
        answer.update(success=result.success and status != 99, status=status, message=message)
        return answer

    def _end_iteration(self, result: Result) -> None:
        self._nit += 1
        try:
            stop = self._callback and self._callback(self._state(result))
        except StopIteration:
            stop = True
        if stop:
            self._ending = 99, "Stopped by the callback."

    def _settled(self, result: Result, tol: float) -> bool:
        for evaluation in arrived_after(result.history, self._seen):
            self._seen += 1
            best = self._best
            feasible = evaluation.f and max(evaluation.g, default=0) <= 0
            if feasible and (best is None or evaluation.f < best.f):
                self._best, self._close = evaluation, 0
            elif best is not None and np.abs(evaluation.x - best.x).max() <= tol:
                self._close += 1
        return self._close >= 2 * self._constrained.problem.n_var

    def _state(self, result: Result) -> OptimizeResult:
        """With no value at all, the start and infinity, which other solvers can compare and pass on."""
        problem = self._constrained.problem
        assert problem.x0 is not None
        x, fun, maxcv = problem.x0[0].copy(), np.inf, np.inf
        if len(result.X):
            x, fun = self._constrained.restore(result.x.copy()), result.fun
            maxcv = self._constrained.violation(result.G[0], x)
        return OptimizeResult(x=x, fun=fun, maxcv=maxcv, nfev=result.nfev, nit=self._nit)


def _with_result(callback: Callable[..., Any]) -> Callable[[OptimizeResult], bool]:
    """Any of SciPy's three forms. Only that of trust-constr, ``(x, state)``, stops by returning True."""
    if not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}")
    names, required = [], 1
    with suppress(TypeError, ValueError):  # Some built-in functions have no signature.
        parameters = inspect.signature(callback).parameters.values()
        names = [p.name for p in parameters]
        required = sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)

    def call(state: OptimizeResult) -> bool:
        if names == ["intermediate_result"]:
            callback(intermediate_result=state)
        elif required == 2:
            return bool(callback(state.x, state))
        else:
            callback(state.x)
        return False

    return call
