"""NOMAD parameter files, as described in docs/nomad.md."""

import math
import secrets
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from dmsopt.io.nomad.cache import best_point
from dmsopt.io.nomad.keywords import Parameters
from dmsopt.io.nomad.program import output_types, program_arguments
from dmsopt.io.nomad.results import ResultFiles, find_cache
from dmsopt.io.nomad.stopping import has_evaluated, sparing_uncounted, stopping_options, with_rule
from dmsopt.io.nomad.syntax import Line, read_lines, reals
from dmsopt.io.nomad.variables import Variables, read_nomad_variables
from dmsopt.io.run_plan import FileOptions, Plan
from dmsopt.problem.problem import Problem

MAX_SAMPLE = 10**7
"""Coordinates in a Latin hypercube, which is drawn whole."""

_METHODS = {"PSD_MADS_OPTIMIZATION": "psd-mads", "COOP_MADS_OPTIMIZATION": "coop-mads"}

Options = dict[str, Any]


class _NomadOptions(FileOptions):
    """NOMAD's samples and the names of its files depend on the seed, which a run may still override."""

    def __init__(self, options: Options, prepare: Callable[[Problem, Options], Plan]) -> None:
        super().__init__(options)
        self._prepare = prepare

    def plan(self, problem: Problem, overrides: Options) -> Plan:
        return self._prepare(problem, super().plan(problem, overrides).options)


def read_nomad(text: str, path: Path) -> tuple[Problem, FileOptions]:
    """The problem and the options of the file at ``path``, whose text is given."""
    parameters = Parameters(read_lines(text, path), path)
    types, cache = output_types(parameters), find_cache(parameters)
    variables = read_nomad_variables(parameters, lambda: best_point(cache, types) if cache else None)
    arguments = variables.arguments() | program_arguments(parameters, types)
    with (parameters.get("BB_OUTPUT_TYPE") or parameters.required("BB_EXE", "simulator.exe")).blamed():
        problem = Problem(**arguments)
    options = stopping_options(parameters, variables, types) | _settings(parameters)
    sample, files = _sample(parameters, variables), ResultFiles(parameters, types, cache)

    def prepare(problem: Problem, options: Options) -> Plan:
        options = sparing_uncounted(parameters, types, options)
        problem, options = sample(problem, options) if sample else (problem, options)
        return files.begin(problem, options)

    parameters.warn()
    return problem, _NomadOptions(options, prepare)


def _settings(parameters: Parameters) -> Options:
    options: Options = {}
    for keyword, method in _METHODS.items():
        if parameters.flag(keyword):
            options["method"] = method
    if (line := parameters.get("SEED")) and line.text.upper() in ("-1", "DIFF", "NONE"):
        options["seed"] = secrets.randbelow(10**6)  # It goes into the names of the files, so it is short.
        parameters.note(line, f"the seed drawn is {options['seed']}")
    elif line:
        options["seed"] = line.whole(0)
    if (line := parameters.get("NB_THREADS_PARALLEL_EVAL")) and line.text == "-1":
        parameters.note(line, "one point is evaluated at a time; give a number, or --workers")
    elif line and line.whole(1) > 1:
        options["workers"] = line.whole(1)
    return options


def _sample(
    parameters: Parameters, variables: Variables
) -> Callable[[Problem, Options], tuple[Problem, Options]] | None:
    """What adds the Latin hypercube of LH_EVAL or LH_SEARCH to the starting points."""
    bounded = all(math.isfinite(upper - lower) for lower, upper in variables.bounds)
    if (line := parameters.get("LH_EVAL")) and (count := line.whole(0)):
        if not bounded:
            raise line.error("a sample needs a LOWER_BOUND and an UPPER_BOUND for every variable")
        # The sample is the whole run, unless the file names an algorithm to go on from it.
        lines = [*parameters.ignored.values(), *filter(None, map(parameters.get, parameters.lines))]
        alone = not any(one.keyword.endswith("_OPTIMIZATION") and not one.is_off() for one in lines)
    elif line := parameters.get("LH_SEARCH"):
        first, later = reals(line, 2)
        count, alone = max(int(first), 0) * bounded, False
        if later > 0 or count < first:
            parameters.note(line, "only a first sample is drawn, and only if every variable has both bounds")
    if not (line and count):
        return None
    if count * len(variables.bounds) > MAX_SAMPLE:
        raise line.error(f"a sample may have {MAX_SAMPLE:,} coordinates in all; ask for fewer points")
    return partial(_with_sample, variables, count, line if alone else None)


def _with_sample(
    variables: Variables, count: int, last: Line | None, problem: Problem, options: Options
) -> tuple[Problem, Options]:
    points = variables.sample(count, options.get("seed", 0))
    problem = problem.replace(x0=variables.x0(points if last else variables.starts + points))
    if last is None:
        return problem, options
    return problem, with_rule({"max_evals": count} | options, (last, partial(has_evaluated, problem.x0)))
