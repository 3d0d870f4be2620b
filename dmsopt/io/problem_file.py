"""Problems described in a file: our TOML format, or NOMAD's parameters."""

import os
import re
from pathlib import Path

from dmsopt.io.nomad.file import read_nomad
from dmsopt.io.run_plan import FileOptions
from dmsopt.io.text import read_text
from dmsopt.io.toml.file import read_toml
from dmsopt.problem.problem import Problem

MAX_MEGABYTES = 1


def load_problem(path: str | os.PathLike[str], needs_command: bool = True) -> tuple[Problem, FileOptions]:
    """The problem, and the options that the file sets for ``minimize``."""
    path = Path(path).expanduser()
    text = read_text(path, MAX_MEGABYTES)
    if path.suffix.lower() == ".toml" or re.search(r"^[ \t]*\[variables\b", text, re.MULTILINE):
        problem, options = read_toml(text, path, needs_command)
        return problem, FileOptions(options)
    return read_nomad(text, path)
