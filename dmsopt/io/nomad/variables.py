"""The variables and starting points of a NOMAD parameter file."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import numbered
from dmsopt.io.nomad.keywords import Parameters
from dmsopt.io.nomad.paths import find_file
from dmsopt.io.nomad.syntax import Line, array, indices, real
from dmsopt.io.text import read_text
from dmsopt.problem.bounds import MAX_VARIABLES, multiple, read_variables
from dmsopt.problem.variables import MAX_CHOICES, Choice, Integer, Real, Variable

MAX_MEGABYTES = 1
"""Of a file of starting points or bounds."""

Bounds = list[tuple[float, float]]


@dataclass(frozen=True)
class Variables:
    """In the program's own numbers: a category is its value here, not its index. A step of 0 is none."""

    bounds: Bounds
    steps: list[float]
    categorical: set[int]
    starts: list[list[float]]

    def arguments(self) -> dict[str, Any]:
        """Those of ``Problem``. Only a choice needs the form by name."""
        if not self.categorical:
            return {"bounds": self.bounds, "granularity": self.steps, "x0": self.x0(self.starts)}
        names = numbered("x", len(self.bounds))
        return {
            "variables": {name: self._kind(i) for i, name in enumerate(names)},
            "x0": self.x0(self.starts),
        }

    def x0(self, points: list[list[float]]) -> Any:
        if not (self.categorical and points):
            return points or None
        names = numbered("x", len(self.bounds))
        return [dict(zip(names, map(_plain, point), strict=True)) for point in points]

    def _kind(self, i: int) -> Variable:
        (lower, upper), step = self.bounds[i], self.steps[i]
        if i in self.categorical:
            counts = range(round(lower / step), round(upper / step) + 1)
            return Choice([_plain(multiple(k, step)) for k in counts])
        if step == 1:
            return Integer(*(int(bound) if math.isfinite(bound) else None for bound in (lower, upper)))
        return Real(lower, upper, step=step or None)

    def sample(self, count: int, seed: int) -> list[list[float]]:
        """The distinct points of a Latin hypercube in which each value of a step has the same chance."""
        from scipy.stats import qmc

        (lower, upper), steps = np.transpose(self.bounds), np.array(self.steps)
        shares = qmc.LatinHypercube(len(steps), seed=seed).random(count)
        X: Array = lower + shares * (upper - lower + steps)
        for i in np.flatnonzero(steps):
            X[:, i] = [multiple(math.floor(v / steps[i]), steps[i]) for v in X[:, i].tolist()]
        return [list(x) for x in dict.fromkeys(map(tuple, X.clip(lower, upper).tolist()))]


def read_nomad_variables(
    parameters: Parameters, best_cached: Callable[[], Sequence[float] | None]
) -> Variables:
    """Checked here, so that an error can name its line. Without X0, NOMAD starts from the cache's best."""
    dimension = parameters.required("DIMENSION", "5")
    if (n := dimension.whole(1)) > MAX_VARIABLES:
        raise dimension.error(f"at most {MAX_VARIABLES} variables are supported")
    kinds = _entries(parameters, "BB_INPUT_TYPE", n, _input_type)
    lower, upper, steps = (
        _entries(parameters, key, n) for key in ("LOWER_BOUND", "UPPER_BOUND", "GRANULARITY")
    )
    bounds = []
    for i in range(n):
        least, most = (0, 1) if kinds.get(i) == "B" else (-math.inf, math.inf)
        bounds.append((max(lower.get(i, least), least), min(upper.get(i, most), most)))
    categorical = _group(parameters.lines["CAT_GROUP"], n) | {i for i in kinds if kinds[i] == "C"}
    integer = [kinds.get(i, "R") != "R" or (i in categorical and not steps.get(i)) for i in range(n)]
    granularity = [steps.get(i) for i in range(n)]

    def line_of(*keywords: str) -> Line:
        return next(filter(None, map(parameters.get, keywords)), dimension)

    def checked(*keywords: str, x0: Any = None, granularity: Any = granularity) -> Any:
        with line_of(*keywords).blamed():
            return read_variables(bounds, x0, integer, granularity, None)

    checked("UPPER_BOUND", "LOWER_BOUND", granularity=None)
    checked("GRANULARITY")
    starts = _starts(parameters, n)
    fixing = parameters.lines["FIXED_VARIABLE"]
    first = starts[0] if starts else dict(enumerate((fixing and best_cached()) or ()))
    for i, value in _fixed(fixing, n, first, bounds).items():
        bounds[i] = value, value
        for start in starts:
            start[i] = value
    checked("FIXED_VARIABLE")
    if missing := [i for start in starts for i in range(n) if i not in start]:
        raise line_of("X0").error(f"the coordinate of index {missing[0]} has no value; give one")
    low, high, step, x0 = checked("X0", x0=[[start[i] for i in range(n)] for start in starts] or None)
    for i in sorted(categorical):
        if not (high[i] - low[i]) / step[i] < MAX_CHOICES:
            raise line_of("CAT_GROUP", "BB_INPUT_TYPE").error(
                f"the categories of index {i} are the values between its bounds; "
                f"give it a LOWER_BOUND and an UPPER_BOUND that leave at most {MAX_CHOICES:,}"
            )
    bounds = list(zip(low.tolist(), high.tolist(), strict=True))
    return Variables(bounds, step.tolist(), categorical, [] if x0 is None else x0.tolist())


def _plain(value: float) -> float:
    return int(value) if float(value).is_integer() else value


def _input_type(word: str) -> str:
    spelt_out = {"REAL": "R", "INT": "I", "INTEGER": "I", "BIN": "B", "BINARY": "B", "CAT": "C"}
    return checks.one_of("input type", spelt_out.get(word.upper(), word.upper()), ("R", "I", "B", "C"))


def _entries(
    parameters: Parameters, keyword: str, n: int, read: Callable[[str], Any] = real
) -> dict[int, Any]:
    """An array, to which each of the keyword's lines adds."""
    entries: dict[int, Any] = {}
    for line in parameters.lines[keyword]:
        with line.blamed():
            words = _words_of_file(line, parameters) if read is real else None
            entries |= array(line.tokens() if words is None else ["(", *words, ")"], n, read)
    return entries


def _group(lines: list[Line], n: int) -> set[int]:
    group: set[int] = set()
    for line in lines:
        with line.blamed():
            chosen = [indices(token, n) for token in line.tokens() if token not in "()"]
        if not chosen or None in chosen:
            raise line.error("list the indices of the categorical variables, as in '0 1' or '2-6'")
        group.update(*filter(None, chosen))
    return group


def _words_of_file(line: Line, parameters: Parameters) -> list[str] | None:
    """The words in the file that ``line`` names; None if it holds its values itself."""
    name = line.text
    if not name or re.match(r"[(\[*]|[-+.,\d]+(\s|$|[(*])", name):
        return None
    if (file := find_file(name, line.path)) is None:
        raise InputError(f"cannot find the file {name!r}; correct its path, or write the values in ( )")
    parameters.inputs.append(file)
    return re.sub(r"#.*|[()]", " ", read_text(file, MAX_MEGABYTES)).split()


def _starts(parameters: Parameters, n: int) -> list[dict[int, float]]:
    by_index: dict[int, dict[int, float]] = {}
    listed = []
    for line in parameters.lines["X0"]:
        with line.blamed():
            if (words := _words_of_file(line, parameters)) is not None:
                if not words or len(words) % n:
                    raise InputError(f"the file holds {len(words)} values; give {n} for each point")
                listed += [array(["(", *words[i : i + n], ")"], n, real) for i in range(0, len(words), n)]
                continue
            tokens = line.tokens()
            indexed = len(tokens) > 2 and re.fullmatch(r"[0-9]{1,9}", tokens[0])
            index = int(tokens.pop(0)) if indexed and (len(tokens) == 3 or tokens[1] in "([") else 0
            by_index.setdefault(index, {}).update(array(tokens, n, real))
    return [by_index[index] for index in sorted(by_index)] + listed


def _fixed(lines: list[Line], n: int, start: dict[int, float], bounds: Bounds) -> dict[int, float]:
    fixed: dict[int, float] = {}
    for line in lines:
        with line.blamed():
            tokens = line.tokens()
            if len(tokens) == 1 and (chosen := indices(tokens[0], n)):
                if not all(i in start for i in chosen):
                    raise InputError("without a value it takes that of X0, which has none; give a value")
                fixed |= {i: start[i] for i in chosen}
            else:
                fixed |= array(tokens, n, real)
            for i, value in fixed.items():
                if not bounds[i][0] <= value <= bounds[i][1]:
                    raise InputError(
                        f"{value:g} is outside the bounds {bounds[i]} of index {i}; change either"
                    )
    return fixed
