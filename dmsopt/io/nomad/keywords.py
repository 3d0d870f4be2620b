"""Which of NOMAD's keywords are honoured, refused or ignored. docs/nomad.md says what each does."""

import re
import warnings
from difflib import get_close_matches
from pathlib import Path

from dmsopt.core.errors import InputError
from dmsopt.io.nomad.syntax import Line

CONSTRAINTS = ("PB", "CSTR", "EB", "PEB", "F", "EQPB")
"""Among the words of BB_OUTPUT_TYPE."""

_REPEATED = (
    *("BB_INPUT_TYPE", "LOWER_BOUND", "UPPER_BOUND", "GRANULARITY", "X0", "FIXED_VARIABLE", "CAT_GROUP"),
    *("MIN_FRAME_SIZE", "MIN_MESH_SIZE"),
)
_SINGLE = (
    *("DIMENSION", "BB_EXE", "BB_OUTPUT_TYPE", "BB_REDIRECTION", "BB_MAX_BLOCK_SIZE", "SURROGATE_EXE"),
    "EVAL_SURROGATE_COST",
    *("H_MIN", "H_NORM", "SEED", "NB_THREADS_PARALLEL_EVAL", "LH_EVAL", "LH_SEARCH"),
    *("PSD_MADS_OPTIMIZATION", "COOP_MADS_OPTIMIZATION", "DMULTIMADS_OPTIMIZATION"),
    *("CATMADS_OPTIMIZATION", "CATADS_OPTIMIZATION"),
    *("MAX_BB_EVAL", "MAX_EVAL", "MAX_SIM_BB_EVAL", "MAX_BLOCK_EVAL", "MAX_TIME", "MAX_ITERATIONS"),
    *("MULTI_OVERALL_BB_EVAL", "MULTI_NB_MADS_RUNS", "MAX_CONSECUTIVE_FAILED_ITERATIONS"),
    *("F_TARGET", "STAT_SUM_TARGET", "STOP_IF_FEASIBLE", "STOP_IF_PHASE_ONE_SOLUTION"),
    *("SOLUTION_FILE", "SOLUTION_FILE_FINAL", "SOLUTION_FILE_FEAS_ONLY", "HISTORY_FILE", "CACHE_FILE"),
    *("STATS_FILE", "EVAL_STATS_FILE", "ADD_SEED_TO_FILE_NAMES"),
    *("DISPLAY_ALL_EVAL", "DISPLAY_UNSUCCESSFUL", "DISPLAY_INFEASIBLE"),
    *("HOT_RESTART_READ_FILES", "HOT_RESTART_WRITE_FILES"),
)
_FORMER_NAMES = {
    "SGTE_EXE": "SURROGATE_EXE",
    "SGTE_COST": "EVAL_SURROGATE_COST",
    "NB_THREADS_OPENMP": "NB_THREADS_PARALLEL_EVAL",
    "MIN_POLL_SIZE": "MIN_FRAME_SIZE",
    "OPT_ONLY_SGTE": "EVAL_SURROGATE_OPTIMIZATION",
}
_REFUSED = {
    "EVAL_SURROGATE_OPTIMIZATION": "to optimize the surrogate, give it as BB_EXE",
    "DISCO_MADS_OPTIMIZATION": "remove it to optimize without avoiding discontinuities",
    "ROBUST_MADS": "remove it to optimize the objective without smoothing",
    "BB_INPUT_INCLUDE_TAG": "let the program read the environment variable DMSOPT_EVAL_ID",
    "BB_INPUT_INCLUDE_SEED": "pass the seed as an argument in BB_EXE",
    "NEIGHBORS_EXE": "if the variables are the same for every category, list the categorical in CAT_GROUP",
    "USE_IBEX": "let the program print the constraints of SYSTEM_FILE_NAME",
}
"""Keywords that change the problem unless they are switched off, and what to do instead."""
_NO_STOP = (
    *("L_CURVE_TARGET", "MULTI_USE_DELTA_CRIT", "MAX_SGTE_EVAL", "MAX_CACHE_MEMORY"),
    *("QP_OPTIMIZATION_MIN_TR_RADIUS", "QUAD_MODEL_OPTIMIZATION_MIN_TR_RADIUS"),
)
"""Stopping rules that look at what only NOMAD's algorithms have."""
_LOOKALIKES = (
    *("VNS_MADS_OPTIMIZATION", "MADS_OPTIMIZATION", "ADS_OPTIMIZATION", "SSD_MADS_OPTIMIZATION"),
    *("MODEL_MAX_BLOCK_SIZE", "HOT_RESTART_FILE", "SGTE_CACHE_FILE"),
)
"""Real keywords, which must not be taken for misspellings of those that are honoured."""


class Parameters:
    """The lines that we honour, by keyword; the names of the rest; and what else the user must be told."""

    def __init__(self, lines: list[Line], path: Path) -> None:
        self.path, self.home = path, path.absolute().parent
        self.lines: dict[str, list[Line]] = {keyword: [] for keyword in _REPEATED + _SINGLE}
        self.ignored: dict[str, Line] = {}
        self.notes: list[str] = []
        self.inputs = [path]
        """The files that the problem is read from."""
        for line in lines:
            self._add(line, _FORMER_NAMES.get(line.keyword, line.keyword))

    def _add(self, line: Line, keyword: str) -> None:
        if keyword in _SINGLE and (earlier := self.get(keyword)):
            raise line.error(f"it is already set on line {earlier.number}; keep one")
        if not re.fullmatch(r"[A-Z][A-Z0-9_]*", keyword) or line.values[:1] == ["="]:
            raise line.error("this is not a NOMAD 'KEYWORD value' line; a TOML file's name ends in .toml")
        if keyword in self.lines:
            self.lines[keyword].append(line)
        elif keyword in _REFUSED:
            if not line.is_off():
                raise line.error(f"ignoring this would change the problem; {_REFUSED[keyword]}")
        elif keyword in _NO_STOP:
            if not line.is_off():
                self.note(line, "this rule has no counterpart here, and will not stop the run")
        elif keyword not in self.ignored:
            known = [*self.lines, *_FORMER_NAMES]
            close = get_close_matches(keyword.replace("XO", "X0"), [*known, *_LOOKALIKES], 1, 0.85)
            if close and close[0] in known:
                raise line.error(f"unknown keyword; did you mean {close[0]}?")
            self.ignored[keyword] = line

    def get(self, keyword: str) -> Line | None:
        return next(reversed(self.lines[keyword]), None)

    def required(self, keyword: str, example: str) -> Line:
        if (line := self.get(keyword)) is None:
            raise InputError(f"{self.path}: {keyword} is missing; add a line such as '{keyword} {example}'")
        return line

    def flag(self, keyword: str, default: bool = False) -> bool:
        return line.flag() if (line := self.get(keyword)) else default

    def limit(self, keyword: str) -> int | None:
        """A count of at least 1; None if it is absent or lifted."""
        line = self.get(keyword)
        return line.whole(1) if line and line.text.upper() not in ("-1", "INF", "+INF") else None

    def note(self, line: Line, message: str) -> None:
        self.notes.append(str(line.error(message)))

    def warn(self) -> None:
        """One warning for each note, and one for all that is ignored."""
        ignored = f"{self.path}: ignoring the NOMAD keywords {', '.join(self.ignored)}"
        for message in self.notes + [ignored] * bool(self.ignored):
            warnings.warn(message, stacklevel=4)
