"""Problems described in a file: our TOML format, or NOMAD's parameters."""

import os
import re
from pathlib import Path
from typing import Any

from dmsopt.io.nomad.file import read_nomad
from dmsopt.io.text import read_text
from dmsopt.io.toml.file import read_toml
from dmsopt.problem.problem import Problem

MAX_MEGABYTES = 1


def load_problem(path: str | os.PathLike[str], needs_command: bool = True) -> tuple[Problem, dict[str, Any]]:
    """The problem, and the options that the file sets for ``minimize``."""
    path = Path(path).expanduser()
    text = read_text(path, MAX_MEGABYTES)
    if path.suffix.lower() == ".toml" or re.search(r"^[ \t]*\[variables\b", text, re.MULTILINE):
        return read_toml(text, path, needs_command)
    return read_nomad(text, path)
