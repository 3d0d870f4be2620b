"""NOMAD's stopping rules, as options of ``minimize``."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from dmsopt.core.arrays import Array, Mask
from dmsopt.core.errors import InputError
from dmsopt.io.nomad.keywords import Parameters
from dmsopt.io.nomad.syntax import Line, array, real, reals
from dmsopt.io.nomad.variables import Variables
from dmsopt.io.run_plan import Condition
from dmsopt.records.history import History


class ResultSoFar(Protocol):
    """What this layer may know of a ``Result``."""

    history: History
    nit: int

    @property
    def status(self) -> str: ...


_UNCOUNTED = 20
"""Times the budget: the end of a run whose program seldom or never prints 1 for CNT_EVAL."""

Rule = tuple[Line, Callable[[ResultSoFar], Any]]
"""A line of the file, and whether it stops the run so far."""


class Rules(Condition):
    """A callback that stops at the first rule which holds, and names it."""

    def __init__(self, rules: list[Rule]) -> None:
        self.rules = rules

    def __call__(self, run: ResultSoFar) -> None:
        for line, holds in self.rules:
            if holds(run):
                raise StopIteration(f"Stopped by {line.keyword} on line {line.number} of {line.path.name}.")


def stopping_options(parameters: Parameters, variables: Variables, types: list[str]) -> dict[str, Any]:
    """Of ``minimize``'s limits, those that the file sets."""
    size = parameters.limit("BB_MAX_BLOCK_SIZE") or 1
    # A poll has two points for each variable.
    poll = 2 * sum(lower < upper for lower, upper in variables.bounds) or 1
    # NOMAD 3 finds a front by a series of runs, and most limits then hold for each of them.
    overall, runs = parameters.limit("MULTI_OVERALL_BB_EVAL"), parameters.limit("MULTI_NB_MADS_RUNS")
    series = types.count("OBJ") > 1 and bool(overall or runs)
    limits = [parameters.limit(keyword) for keyword in ("MAX_BB_EVAL", "MAX_EVAL", "MAX_SIM_BB_EVAL")]
    budget = min(filter(None, [*limits, _in_blocks(parameters)]), default=0)
    if series:
        budget *= runs or 0
    if (line := parameters.get("MULTI_NB_MADS_RUNS")) and runs and not (series and budget):
        parameters.note(line, "it limits the run only with several objectives and a MAX_BB_EVAL for each run")
    options: dict[str, Any] = {
        "max_evals": min(filter(None, [budget, overall]), default=None),
        "max_time": parameters.limit("MAX_TIME"),
    }
    rules = list(_targets(parameters, types))
    of_one_run = list(_of_one_run(parameters, variables, size, poll))
    failures = parameters.limit("MAX_CONSECUTIVE_FAILED_ITERATIONS")
    if series:
        lines = [line for line, _ in of_one_run] + parameters.lines["MAX_CONSECUTIVE_FAILED_ITERATIONS"]
        for line in lines:
            parameters.note(line, "this ends each of NOMAD 3's MADS runs, and will not stop the whole run")
    else:
        rules += of_one_run
        options["patience"] = failures and failures * poll
    if types.count("OBJ") == 1 and (line := _target_line(parameters)):
        options["target"] = reals(line, 1)[0]
    options["callback"] = Rules(rules) if rules else None
    return {option: value for option, value in options.items() if value is not None}


def with_rule(options: dict[str, Any], rule: Rule) -> dict[str, Any]:
    rules = options["callback"].rules if "callback" in options else []
    return options | {"callback": Rules([*rules, rule])}


def sparing_uncounted(parameters: Parameters, types: list[str], options: dict[str, Any]) -> dict[str, Any]:
    """If the budget in force is MAX_BB_EVAL's, it leaves out the evaluations whose CNT_EVAL is 0."""
    line, budget = parameters.get("MAX_BB_EVAL"), parameters.limit("MAX_BB_EVAL")
    if not ("CNT_EVAL" in types and line and budget and budget == options.get("max_evals")):
        return options
    others = [
        parameters.limit(keyword) for keyword in ("MAX_EVAL", "MAX_SIM_BB_EVAL", "MULTI_OVERALL_BB_EVAL")
    ]
    most = min(filter(None, [_UNCOUNTED * budget, *others, _in_blocks(parameters)]))
    rule = line, lambda run: counted(run.history, types).sum() >= budget
    return with_rule(options | {"max_evals": most}, rule)


def counted(history: History, types: Sequence[str]) -> Mask:
    """The evaluations that NOMAD would count as the blackbox's."""
    if "CNT_EVAL" not in types:
        return history.paid
    name = history.description.printed[types.index("CNT_EVAL")]
    return history.paid & np.array([e.outcome.outputs.get(name) != 0 for e in history.evaluations], bool)


def _in_blocks(parameters: Parameters) -> int:
    return (parameters.limit("MAX_BLOCK_EVAL") or 0) * (parameters.limit("BB_MAX_BLOCK_SIZE") or 1)


def has_evaluated(X: Any, run: ResultSoFar) -> bool:
    """Whether every row of ``X`` is in the history."""
    return len(run.history) >= len(X) and set(map(bytes, X + 0.0)) <= set(map(bytes, run.history.X))


def _target_line(parameters: Parameters) -> Line | None:
    line = parameters.get("F_TARGET")
    return line if line and line.text.upper() not in ("-", "-INF") else None


def _targets(parameters: Parameters, types: list[str]) -> Iterator[Rule]:
    if (q := types.count("OBJ")) > 1 and (line := _target_line(parameters)):
        yield line, partial(_reaches, np.array(reals(line, q)))
    if (line := parameters.get("STOP_IF_FEASIBLE")) and line.flag():
        yield line, lambda run: run.history.estimated.feasible.any()
    if (line := parameters.get("STOP_IF_PHASE_ONE_SOLUTION")) and line.flag():
        yield line, _meets_unrelaxable
    if line := parameters.get("STAT_SUM_TARGET"):
        if "STAT_SUM" not in types:
            raise line.error("no output is a STAT_SUM; mark one in BB_OUTPUT_TYPE")
        yield line, partial(_sum_reaches, types.index("STAT_SUM"), reals(line, 1)[0])


def _of_one_run(parameters: Parameters, variables: Variables, size: int, poll: int) -> Iterator[Rule]:
    if (line := parameters.get("MAX_ITERATIONS")) and (iterations := parameters.limit(line.keyword)):
        yield line, lambda run: run.nit >= iterations
    if size > 1 and (line := parameters.get("MAX_BLOCK_EVAL")) and (blocks := parameters.limit(line.keyword)):
        yield line, lambda run: calls(run.history)[-1:].sum() >= blocks  # Not every block is full.
    for keyword in "MIN_FRAME_SIZE", "MIN_MESH_SIZE":
        if (radius := _radius(parameters.lines[keyword], variables)).any():
            yield parameters.lines[keyword][-1], partial(_is_resolved, radius, poll)


def calls(history: History) -> Any:
    """For each paid evaluation, how many times the program had been started by then."""
    started = history.started[history.paid]
    is_first = np.zeros(len(started), int)
    is_first[np.unique(np.c_[history.block[history.paid], started], axis=0, return_index=True)[1]] = 1
    return np.cumsum(is_first)


def _reaches(target: Array, run: ResultSoFar) -> bool:
    history = run.history.estimated
    return bool((history.feasible & (target >= history.F).all(axis=1)).any())


def _meets_unrelaxable(run: ResultSoFar) -> bool:
    history = run.history
    hard = history.G[:, np.array(history.description.unrelaxable, bool)]
    return bool((history.allowed & ~history.failed & (hard <= 0).all(axis=1)).any())


def _sum_reaches(column: int, target: float, run: ResultSoFar) -> bool:
    name = run.history.description.printed[column]
    values = (e.outcome.outputs.get(name) for e in run.history.evaluations)
    return sum(v for v in values if isinstance(v, float | int) and math.isfinite(v)) >= target


def _radius(lines: list[Line], variables: Variables) -> Array:
    """The sizes given, by variable. One without a size gets the smallest; none is below its step."""
    n, sizes = len(variables.bounds), {}
    for line in lines:
        with line.blamed():
            tokens = line.tokens()
            for i, word in array(["*", *tokens] if len(tokens) == 1 else tokens, n, str).items():
                if (size := real(word.lstrip("rR"))) is None:
                    continue
                if word[0] in "rR":
                    size *= variables.bounds[i][1] - variables.bounds[i][0]
                if not 0 <= size < math.inf:
                    raise InputError(
                        f"{word} is no size; write a positive number, with r only between bounds"
                    )
                sizes[i] = size
    if not (least := min(filter(None, sizes.values()), default=0)):
        return np.zeros(n)
    return np.maximum([sizes.get(i) or least for i in range(n)], variables.steps)


def _is_resolved(radius: Array, poll: int, run: ResultSoFar) -> bool:
    """Whether each of the best points has beaten a poll's worth of points within ``radius`` of it.

    That is what a failed poll at that frame shows, and it can be told for any method.
    """
    history = run.history
    X, near = history.X, radius * (1 + 1e-9)  # A neighbour exactly one step away must not be rounded out.
    return len(history.front) > 0 and all(
        (np.abs(X - X[row]) <= near).all(axis=1).sum() > poll for row in history.front
    )
