"""A command line that keeps its meaning when it is run from another directory."""

import os
import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path

from dmsopt.core.errors import InputError
from dmsopt.evaluate.printed import number

Command = str | os.PathLike[str] | Sequence[str | os.PathLike[str] | int | float]


def words_of(command: Command, directory: Path) -> tuple[str, ...]:
    """A list or a path as it is; a string split as by a shell, unless it names a file."""
    words: Sequence[object]
    if isinstance(command, os.PathLike) or (isinstance(command, str) and _is_file(directory / command)):
        words = [command]
    elif isinstance(command, str):
        try:
            words = shlex.split(command, posix=os.name == "posix")
        except ValueError as error:
            raise InputError(f"cannot split the command {command!r}: {error}; give a list of words") from None
    else:
        words = command if isinstance(command, Sequence) else []
    valid = all(isinstance(word, str | os.PathLike | int | float) and "\0" not in str(word) for word in words)
    if not (words and valid and words[0]):
        raise InputError(f"the command must be a program and its arguments, not {command!r}")
    return tuple(os.fspath(word) if isinstance(word, os.PathLike) else str(word) for word in words)


def relocate(words: Sequence[str], directory: Path, private: Path) -> list[str]:
    """The words to run in ``private``, with the paths that were relative to ``directory`` made absolute."""
    program = os.path.expanduser(words[0])  # noqa: PTH111 (Path would drop a leading "./")
    if _has_separator(program) or (not shutil.which(program) and _is_file(directory / program)):
        program = str(directory / program)
    elif found := shutil.which(program):
        program = str(Path(found).absolute())
    return [program, *(_argument(word, directory, private) for word in words[1:])]


def _argument(word: str, directory: Path, private: Path) -> str:
    option, equals, value = word.partition("=")
    if equals and not _exists(directory / word):
        return f"{option}={_argument(value, directory, private)}"
    path = directory / word
    if not word or Path(word).is_absolute() or number(word) is not None or not _exists(path):
        return word
    if _is_file(path) or _has_separator(word) or word in (".", ".."):
        return str(path)
    # A bare word may name a directory by chance ("tool run"). A link serves both meanings.
    if not _exists(private / word):
        (private / word).symlink_to(path, target_is_directory=True)
    return word


def _has_separator(word: str) -> bool:
    return "/" in word or os.sep in word


# Unlike Path's methods, these two accept any text, such as a script too long for a file name.
_exists = os.path.exists
_is_file = os.path.isfile
