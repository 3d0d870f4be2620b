"""NOMAD parameter files, as described in docs/file-formats.md."""

import math
import re
import warnings
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from dmsopt.core import checks
from dmsopt.core.errors import InputError
from dmsopt.core.problem import Problem
from dmsopt.core.variables import CATEGORICAL, MAX_VARIABLES, read_variables
from dmsopt.evaluate.executable import Executable
from dmsopt.io.naming import default_name
from dmsopt.io.nomad_paths import find_file, resolved_command, written_command
from dmsopt.io.nomad_syntax import Line, array, indices, read_lines, real
from dmsopt.io.text import read_text

MAX_MEGABYTES = 1
"""Of a file of starting points or bounds."""

_ARRAYS = ("BB_INPUT_TYPE", "LOWER_BOUND", "UPPER_BOUND", "GRANULARITY", "X0", "FIXED_VARIABLE")
_LIMITS = {"MAX_BB_EVAL": "max_evals", "MAX_EVAL": "max_evals", "MAX_TIME": "max_time"}
_METHODS = {"PSD_MADS_OPTIMIZATION": "psd-mads", "COOP_MADS_OPTIMIZATION": "coop-mads"}
_SINGLE = (
    *("DIMENSION", "BB_EXE", "BB_OUTPUT_TYPE", "BB_REDIRECTION", "SURROGATE_EXE", "SEED"),
    *("NB_THREADS_PARALLEL_EVAL", "DMULTIMADS_OPTIMIZATION", *_LIMITS, *_METHODS),
)
_FORMER_NAMES = {
    "SGTE_EXE": "SURROGATE_EXE",
    "NB_THREADS_OPENMP": "NB_THREADS_PARALLEL_EVAL",
    "MULTI_OVERALL_BB_EVAL": "MAX_EVAL",
    "OPT_ONLY_SGTE": "EVAL_SURROGATE_OPTIMIZATION",
}
_REFUSED = {
    "EVAL_SURROGATE_OPTIMIZATION": "to optimize the surrogate, give it as BB_EXE",
    "DISCO_MADS_OPTIMIZATION": "remove it to optimize without avoiding discontinuities",
    "ROBUST_MADS": "remove it to optimize the objective without smoothing",
    "BB_INPUT_INCLUDE_TAG": "let the program read the environment variable DMSOPT_EVAL_ID",
    "BB_INPUT_INCLUDE_SEED": "pass the seed as an argument in BB_EXE",
    "H_MIN": "subtract the tolerance from the constraints in the program",
    "NEIGHBORS_EXE": CATEGORICAL,
    "CAT_GROUP": CATEGORICAL,
}
"""Keywords that change the problem unless they are switched off, and what to do instead."""
_LOOKALIKES = ("MAX_SIM_BB_EVAL", "MAX_BLOCK_EVAL", "VNS_MADS_OPTIMIZATION", "MADS_OPTIMIZATION")
"""Real keywords, which must not be taken for misspellings of the above."""

_OUTPUTS = {
    "OBJ": "objective",
    **dict.fromkeys(["PB", "CSTR", "EB", "PEB", "F"], "constraint"),
    **dict.fromkeys(["NOTHING", "EXTRA_O", "-", "CNT_EVAL", "STAT_AVG", "STAT_SUM"], "ignore"),
}


class _Parameters:
    """The lines that we honour, by keyword, and the names of the rest."""

    def __init__(self, lines: list[Line], path: Path) -> None:
        self.path = path
        self.lines: dict[str, list[Line]] = {keyword: [] for keyword in _ARRAYS + _SINGLE}
        self.ignored: list[str] = []
        for line in lines:
            self._add(line, _FORMER_NAMES.get(line.keyword, line.keyword))

    def _add(self, line: Line, keyword: str) -> None:
        if keyword in _SINGLE and (earlier := self.get(keyword)):
            raise line.error(f"it is already set on line {earlier.number}; keep one")
        if keyword in self.lines:
            self.lines[keyword].append(line)
        elif keyword in _REFUSED:
            if not re.fullmatch(r"no?|false|0(\.0*)?", " ".join(line.values).lower()):
                raise line.error(f"ignoring this would change the problem; {_REFUSED[keyword]}")
        elif not re.fullmatch(r"[A-Z][A-Z0-9_]*", keyword) or line.values[:1] == ["="]:
            raise line.error("this is not a NOMAD 'KEYWORD value' line; a TOML file's name ends in .toml")
        elif keyword not in self.ignored:
            close = get_close_matches(keyword.replace("XO", "X0"), [*self.lines, *_LOOKALIKES], 1, 0.85)
            if close and close[0] in self.lines:
                raise line.error(f"unknown keyword; did you mean {close[0]}?")
            self.ignored.append(keyword)

    def get(self, keyword: str) -> Line | None:
        return next(reversed(self.lines[keyword]), None)

    def required(self, keyword: str, example: str) -> Line:
        if (line := self.get(keyword)) is None:
            raise InputError(f"{self.path}: {keyword} is missing; add a line such as '{keyword} {example}'")
        return line

    def entries(self, keyword: str, n: int, read: Any = real) -> dict[int, Any]:
        """An array, to which each of the keyword's lines adds."""
        entries: dict[int, Any] = {}
        for line in self.lines[keyword]:
            with line.blamed():
                words = _words_of_file(line) if read is real else None
                entries |= array(line.tokens() if words is None else ["(", *words, ")"], n, read)
        return entries


def read_nomad(text: str, path: Path) -> tuple[Problem, dict[str, Any]]:
    """The problem and the options of the file at ``path``, whose text is given."""
    parameters = _Parameters(read_lines(text, path), path)
    variables = _variables(parameters)
    types = _output_types(parameters.required("BB_OUTPUT_TYPE", "OBJ PB"))
    command = parameters.required("BB_EXE", "simulator.exe")
    redirection, surrogate = parameters.get("BB_REDIRECTION"), parameters.get("SURROGATE_EXE")

    def program(line: Line) -> Executable:
        words, output_file = written_command(line), not (redirection is None or redirection.flag())
        with line.blamed():
            return Executable(
                resolved_command(words, path),
                outputs=[_OUTPUTS[kind] for kind in types],
                output_file=output_file,
                directory=path.absolute().parent,
            )

    fun, cheap = program(command), program(surrogate) if surrogate else None
    with parameters.required("BB_OUTPUT_TYPE", "OBJ PB").blamed():
        problem = Problem(
            fun,
            **variables,
            n_obj=types.count("OBJ"),
            unrelaxable=[kind == "EB" for kind in types if _OUTPUTS[kind] == "constraint"],
            name=default_name(path, [word.removeprefix("$") for word in written_command(command)]),
            surrogate=cheap,
        )
    options = _options(parameters)
    if "CNT_EVAL" in types:
        parameters.ignored.append("CNT_EVAL (every evaluation counts)")
    if parameters.ignored:
        warnings.warn(f"{path}: ignoring the NOMAD keywords {', '.join(parameters.ignored)}", stacklevel=3)
    return problem, options


def _output_types(line: Line) -> list[str]:
    types = [token.upper() for token in line.tokens() if token not in "()"]
    with line.blamed():
        for kind in types:
            checks.one_of("output type", kind, _OUTPUTS)
    if "OBJ" not in types:
        raise line.error("no output is an objective; mark at least one as OBJ")
    return types


def _input_type(word: str) -> str:
    if word.upper() in ("C", "CAT"):
        raise InputError(CATEGORICAL)
    return checks.one_of("input type", word.upper(), ("R", "I", "B"))


def _variables(parameters: _Parameters) -> dict[str, Any]:
    """The arguments of ``Problem`` that describe the variables."""
    dimension = parameters.required("DIMENSION", "5")
    if (n := dimension.whole(1)) > MAX_VARIABLES:
        raise dimension.error(f"at most {MAX_VARIABLES} variables are supported")
    kinds = parameters.entries("BB_INPUT_TYPE", n, _input_type)
    lower, upper, steps = (
        parameters.entries(key, n) for key in ("LOWER_BOUND", "UPPER_BOUND", "GRANULARITY")
    )
    bounds = []
    for i in range(n):
        least, most = (0, 1) if kinds.get(i) == "B" else (-math.inf, math.inf)
        bounds.append((max(lower.get(i, least), least), min(upper.get(i, most), most)))
    integer = [kinds.get(i, "R") != "R" for i in range(n)]
    granularity = [steps.get(i) for i in range(n)]

    def check(*keywords: str, x0: Any = None, granularity: Any = granularity) -> None:
        with next(filter(None, map(parameters.get, keywords)), dimension).blamed():
            read_variables(bounds, x0, integer, granularity, None)

    check("UPPER_BOUND", "LOWER_BOUND", granularity=None)
    check("GRANULARITY")
    starts = _starts(parameters.lines["X0"], n)
    for i, value in _fixed(parameters.lines["FIXED_VARIABLE"], n, starts, bounds).items():
        bounds[i] = value, value
        for start in starts:
            start[i] = value
    check("FIXED_VARIABLE")
    if missing := [i for start in starts for i in range(n) if i not in start]:
        raise parameters.lines["X0"][-1].error(f"the coordinate of index {missing[0]} has no value; give one")
    x0 = [[start[i] for i in range(n)] for start in starts] or None
    check("X0", x0=x0)
    return {"bounds": bounds, "x0": x0, "integrality": integer, "granularity": granularity}


def _words_of_file(line: Line) -> list[str] | None:
    """The words in the file that ``line`` names; None if it holds its values itself."""
    name = " ".join(line.values)
    if not name or re.match(r"[(\[*]|[-+.,\d]+(\s|$|[(*])", name):
        return None
    if (file := find_file(name, line.path)) is None:
        raise InputError(f"cannot find the file {name!r}; correct its path, or write the values in ( )")
    return re.sub(r"#.*|[()]", " ", read_text(file, MAX_MEGABYTES)).split()


def _starts(lines: list[Line], n: int) -> list[dict[int, float]]:
    numbered: dict[int, dict[int, float]] = {}
    listed = []
    for line in lines:
        with line.blamed():
            if (words := _words_of_file(line)) is not None:
                if not words or len(words) % n:
                    raise InputError(f"the file holds {len(words)} values; give {n} for each point")
                listed += [array(["(", *words[i : i + n], ")"], n, real) for i in range(0, len(words), n)]
                continue
            tokens = line.tokens()
            indexed = len(tokens) > 2 and re.fullmatch(r"[0-9]{1,9}", tokens[0])
            index = int(tokens.pop(0)) if indexed and (tokens[1] in "([*" or "-" in tokens[1][1:]) else 0
            numbered.setdefault(index, {}).update(array(tokens, n, real))
    return [numbered[index] for index in sorted(numbered)] + listed


def _fixed(
    lines: list[Line], n: int, starts: list[dict[int, float]], bounds: list[tuple[float, float]]
) -> dict[int, float]:
    fixed: dict[int, float] = {}
    for line in lines:
        with line.blamed():
            tokens = line.tokens()
            if len(tokens) == 1 and (chosen := indices(tokens[0], n)):
                if not (starts and all(i in starts[0] for i in chosen)):
                    raise InputError("without a value it takes that of X0, which has none; give a value")
                fixed |= {i: starts[0][i] for i in chosen}
            else:
                fixed |= array(tokens, n, real)
            for i, value in fixed.items():
                if not bounds[i][0] <= value <= bounds[i][1]:
                    raise InputError(
                        f"{value:g} is outside the bounds {bounds[i]} of index {i}; change either"
                    )
    return fixed


def _options(parameters: _Parameters) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for keyword, option in _LIMITS.items():
        if (line := parameters.get(keyword)) and " ".join(line.values).upper() not in ("-1", "INF", "+INF"):
            options[option] = min(line.whole(1), options.get(option, math.inf))
    for keyword, method in _METHODS.items():
        if (line := parameters.get(keyword)) and line.flag():
            options["method"] = method
    for keyword, option, least in ("SEED", "seed", 0), ("NB_THREADS_PARALLEL_EVAL", "workers", 1):
        if line := parameters.get(keyword):
            if " ".join(line.values).upper() in ("-1", "DIFF", "NONE"):  # left to chance, or to the machine
                parameters.ignored.append(f"{line.keyword} {line.values[0]}")
            else:
                options[option] = line.whole(least)
    if options.get("workers") == 1:
        del options["workers"]
    return options
