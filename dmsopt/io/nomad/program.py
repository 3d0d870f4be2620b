"""The program of a NOMAD parameter file, and what its outputs mean."""

import math
import os
import re
import sys
from itertools import groupby
from pathlib import Path
from typing import Any

from dmsopt.blackbox.program.command import refuse_shell_syntax
from dmsopt.blackbox.program.nomad import NomadProgram
from dmsopt.core import checks
from dmsopt.io.naming import default_name
from dmsopt.io.nomad import each
from dmsopt.io.nomad.keywords import CONSTRAINTS, Parameters
from dmsopt.io.nomad.paths import find_file, out_of_sight, resolved_command, written_command
from dmsopt.io.nomad.syntax import Line, reals

_ROLES = {
    "OBJ": "objective",
    **dict.fromkeys(CONSTRAINTS, "constraint"),
    **dict.fromkeys(
        ["NOTHING", "EXTRA_O", "-", "BBO_UNDEFINED", "CNT_EVAL", "STAT_AVG", "STAT_SUM"], "ignore"
    ),
}
_INTERPRETER = re.compile(
    r"(python|(ba|da|k|z|t?c)?sh|perl|ruby|julia|Rscript|octave|node)[\d.]*(\.exe)?", re.I
)
_EPSILON = 1e-13
"""NOMAD takes a smaller violation for none. Without that, no point would meet an equality."""


def output_types(parameters: Parameters) -> list[str]:
    """The words of BB_OUTPUT_TYPE, in capitals."""
    if (line := parameters.get("BB_OUTPUT_TYPE")) is None:
        return ["OBJ"]
    # -R marks an output for DiscoMADS, and means nothing without it.
    types = [token.upper().removesuffix("-R") for token in line.tokens() if token not in "()"]
    with line.blamed():
        for kind in types:
            checks.one_of("output type", kind, _ROLES)
    if "OBJ" not in types:
        raise line.error("no output is an objective; mark at least one as OBJ")
    return types


def program_arguments(parameters: Parameters, types: list[str]) -> dict[str, Any]:
    """The arguments of ``Problem`` for the blackbox, its surrogate and its outputs."""
    limits = _limits(parameters, types)
    # A column with a tolerance is read as an extra output, on which a limit is put.
    roles = ["ignore" if _column(i) in limits else _ROLES[kind] for i, kind in enumerate(types)]
    hard = [kind == "EB" for kind, role in zip(types, roles, strict=True) if role == "constraint"]
    names = [f"g{j + 1}" for j, flag in enumerate(hard) if flag]
    command, surrogate = parameters.required("BB_EXE", "simulator.exe"), parameters.get("SURROGATE_EXE")
    if surrogate and len(surrogate.values) == 2 and surrogate.values[:1] == command.values:
        surrogate = surrogate._replace(values=surrogate.values[1:])  # NOMAD 3 may name the blackbox first.
    written = [word.removeprefix("$") for word in written_command(command)]
    return {
        "fun": _program(parameters, command, roles, parameters.limit("BB_MAX_BLOCK_SIZE") or 1),
        "surrogate": surrogate and _program(parameters, surrogate, roles, 1),
        "surrogate_cost": _surrogate_cost(parameters) if surrogate else None,
        "n_obj": types.count("OBJ"),
        "limits": limits,
        "unrelaxable": (names or None) if limits else hard,
        "name": default_name(parameters.path, written),
    }


def _surrogate_cost(parameters: Parameters) -> float | None:
    """NOMAD's cost is the number of the surrogate's runs that count as one evaluation."""
    if (line := parameters.get("EVAL_SURROGATE_COST")) is None:
        return None
    if (runs := parameters.limit("EVAL_SURROGATE_COST")) == 1:
        parameters.note(line, "a surrogate that costs as much as the blackbox saves nothing")
        return None
    return 1 / runs if runs else 0.0


def _program(parameters: Parameters, line: Line, roles: list[str], block_size: int) -> NomadProgram:
    output_file = not parameters.flag("BB_REDIRECTION", True)
    if not _is_one_each(line, len(roles)):
        command = _command(parameters, line)
    elif line.keyword != "BB_EXE" or block_size > 1 or output_file:
        raise line.error(
            "several programs go with no surrogate, block or output file; "
            "call them from one script, or put one command in quotes"
        )
    else:
        command = [sys.executable, "-I", "-S", each.__file__]
        for value, outputs in groupby(line.values):  # A program named twice in a row prints two outputs.
            words = _command(parameters, line._replace(values=[value]))
            command += [str(len(list(outputs))), str(len(words)), *words]
    with line.blamed():
        return NomadProgram(
            command, outputs=roles, output_file=output_file, directory=parameters.home, block_size=block_size
        )


def _command(parameters: Parameters, line: Line) -> list[str]:
    written = written_command(line)
    with line.blamed():
        refuse_shell_syntax([word.removeprefix("$") for word in written])
        words = resolved_command(written, parameters.path)
    files = [Path(word) for word in words if os.path.isabs(word) and os.path.isfile(word)]  # noqa: PTH113, PTH117
    parameters.inputs += files
    for file in files:
        if name := out_of_sight(file, parameters.home):
            parameters.note(
                line,
                f"{file.name} mentions {name}, but runs in a private directory that shows only what is in "
                f"{parameters.home}; if it opens that path as it stands, make it absolute",
            )
    return words


def _is_one_each(line: Line, outputs: int) -> bool:
    """Whether the line lists a program for each output, rather than the words of one command."""

    def is_program(value: str) -> bool:
        if file := find_file(value, line.path):
            # An interpreter that is given by its path comes before its script.
            return os.access(file, os.X_OK) and not _INTERPRETER.fullmatch(file.name)
        return len(value.split()) > 1

    return len(line.values) == outputs > 1 and all(map(is_program, line.values))


def _column(i: int) -> str:
    return f"column {i + 1}"


def _limits(parameters: Parameters, types: list[str]) -> dict[str, tuple[float | None, float]]:
    """The tolerances of equalities and of H_MIN. They are shared out so that h ≤ H_MIN is sure to hold."""
    norm = "L2"
    if line := parameters.get("H_NORM"):
        with line.blamed():
            norm = checks.one_of("norm", line.text.upper(), ("L1", "L2", "LINF"))
    line = parameters.get("H_MIN")
    if (h_min := reals(line, 1)[0] if line else 0) < 0 and line:
        raise line.error("it cannot be negative")
    relaxable = [i for i, kind in enumerate(types) if _ROLES[kind] == "constraint" and kind != "EB"]
    if not (columns := [i for i in relaxable if h_min or types[i] == "EQPB"]):
        return {}
    share = max(h_min, _EPSILON) / (1 if norm == "LINF" else len(columns))
    tolerance = math.sqrt(share) if norm == "L2" else share
    if h_min and line:
        parameters.note(line, f"a point counts as feasible if no constraint is off by over {tolerance:.3g}")
    else:
        parameters.note(
            parameters.required("BB_OUTPUT_TYPE", "OBJ"),
            f"an EQPB output must be within {tolerance:.3g} of 0; H_MIN widens that",
        )
    return {_column(i): (-tolerance if types[i] == "EQPB" else None, tolerance) for i in columns}
