"""Finding the programs and files that a NOMAD parameter file names."""

import os
import re
import shutil
import stat
from pathlib import Path

from dmsopt.core.errors import InputError
from dmsopt.core.numerals import number
from dmsopt.io.nomad.syntax import Line

PARENTS = 3
"""How far above the parameter file we look: some are written to be run from their project's root."""
_SCRIPT = 100_000
"""Bytes of a script that are searched for the names of files."""


def find_file(word: str, file: Path) -> Path | None:
    """The file that ``word`` means in the parameter file ``file``.

    NOMAD starts a relative path from the file's directory, or from the current one after a ``$``.
    We try that first, then the other, then the directories above the file.
    """
    home = file.absolute().parent
    places = [Path.cwd(), home] if word.startswith("$") else [home, Path.cwd()]
    if variable := re.match(r"\$([A-Z_][A-Z0-9_]*)/(.+)", word):
        word = f"{os.environ[variable[1]]}/{variable[2]}" if os.environ.get(variable[1]) else word
        if word.startswith("$"):  # the $ may be NOMAD's, or the variable may stand for the project's root
            return find_file(f"$./{word[1:]}", file) or _first(variable[2], [home, *_parents(home)])
    word = os.path.expanduser(word.removeprefix("$"))  # noqa: PTH111 (Path would drop a leading "./")
    return _first(word, places + (_parents(home) if "/" in word else []))


def _parents(home: Path) -> list[Path]:
    """Never the root, nor a directory such as /tmp where anyone could have put a program."""
    above = home.resolve().parents[:-1][:PARENTS]
    return [parent for parent in above if os.name != "posix" or not parent.stat().st_mode & stat.S_IWOTH]


def _first(word: str, places: list[Path]) -> Path | None:
    # Unlike Path.is_file, this accepts any text.
    return next((place / word for place in places if os.path.isfile(place / word)), None)  # noqa: PTH113


def written_command(line: Line) -> list[str]:
    """The words of BB_EXE. NOMAD splits at every blank; we spare a path that exists."""
    if any(re.match("[\"'“‘]", value) for value in line.values):
        raise line.error("a quote is left open, or is not a straight one")
    words = [w for value in line.values for w in ([value] if find_file(value, line.path) else value.split())]
    if not words:
        raise line.error("name the program to run")
    return words


def resolved_command(words: list[str], file: Path) -> list[str]:
    """The same command, for running from any directory."""
    program, arguments = words[0], words[1:]
    bare = program.removeprefix("$")
    if bare != program and not os.path.dirname(bare) and shutil.which(bare):  # noqa: PTH120
        program = bare
    elif found := find_file(program, file):
        program = str(found)
    elif Path(bare).is_absolute() or ("/" not in bare and (bare != program or shutil.which(bare))):
        program = bare  # it may exist on the workers only
    else:
        variable = re.match(r"\$([A-Z_][A-Z0-9_]*)/", program)
        fix = f"check the environment variable {variable[1]}" if variable else "build it, or correct the path"
        raise InputError(
            f"cannot find the program {bare!r} from this file's directory or the current one; {fix}"
        )
    return [program, *(_argument(word, file) for word in arguments)]


def _argument(word: str, file: Path) -> str:
    bare = word.removeprefix("$")
    return bare if number(bare) is not None else str(find_file(word, file) or bare)


def out_of_sight(script: Path, home: Path) -> str | None:
    """A file that ``script`` seems to name and would find under NOMAD, but not in a mirror of ``home``."""
    try:
        with script.open("rb") as file:
            text = file.read(_SCRIPT).decode(errors="replace")
    except OSError:
        return None
    code = "" if "\0" in text else re.sub(r"(?m)^\s*#.*", "", text)
    for word in re.findall(r"(?<![\w./$})-])[\w.][\w./-]*", code):
        beside = not word.startswith("../") and os.path.exists(home / word)  # noqa: PTH110
        if not beside and _first(word, [home, Path.cwd()]):
            return word
    return None
