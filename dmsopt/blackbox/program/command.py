"""A command line that keeps its meaning when it is run from another directory, without a shell."""

import os
import re
import shlex
import shutil
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from dmsopt.blackbox.program.files import link, local_name
from dmsopt.core.errors import InputError
from dmsopt.core.numerals import number

Command = str | os.PathLike[str] | Sequence[str | os.PathLike[str] | int | float]
Steps = tuple[tuple[str, ...], ...]

_EXAMPLE = '[["gmsh", "-3", "part.geo"], ["ccx", "part"]]'
# Doubled braces around anything else, as in awk '{{print $1}}', are the program's own.
_TAG = re.compile(r"\{\{(?:\s.*?|\w+\s*(?:[-+*/|\[].*?)?|[\"'][^\"']*[\"']\s*[|%.].*?)\}\}|\{%\s.*?%\}")
_OPERATOR = re.compile(r"\|\|?|&&?|;|[12&]?>.*|<[^<>]*")
_ASSIGNMENT = re.compile(r"[A-Za-z_]\w*=.*")
_SHELLS = ("sh", "bash", "dash", "zsh", "ksh", "csh", "tcsh", "cmd", "powershell", "pwsh")


def words_of(command: Command, directory: Path, windows: bool = os.name == "nt") -> tuple[str, ...]:
    """A list or a path as it is; a string split as by a shell, unless it names a file."""
    words: Sequence[object]
    if isinstance(command, os.PathLike) or (isinstance(command, str) and _is_file(directory / command)):
        words = [command]
    elif isinstance(command, str):
        words = _split(command, windows or bool(re.match(r'\s*"?([A-Za-z]:|\\)\\', command)))
    else:
        words = command if isinstance(command, Sequence) else []
    valid = all(isinstance(word, str | os.PathLike | int | float) and "\0" not in str(word) for word in words)
    if not (words and valid and words[0]):
        raise InputError(f"the command must be a program and its arguments, not {command!r}")
    texts = tuple(os.fspath(word) if isinstance(word, os.PathLike) else str(word) for word in words)
    if not _is_file(directory / texts[0]):
        refuse_shell_syntax(texts[:1])
    return texts


def steps_of(command: Command | None, steps: Sequence[Command] | None, directory: Path) -> Steps:
    """The words of the one ``command``, or of each of the ``steps``."""
    if command is not None and steps is not None:
        raise InputError("there is a command and there are steps; make the command one of the steps")
    if steps is None:
        return (words_of("" if command is None else command, directory),)
    if isinstance(steps, str) or not isinstance(steps, Sequence) or not steps:
        raise InputError(f"steps must be a list of commands, such as {_EXAMPLE}, not {steps!r}")
    for step in (one for one in steps if isinstance(one, str) and one.startswith("-")):
        raise InputError(f"the step {step!r} is an option; give each step its own list, as in {_EXAMPLE}")
    return tuple(words_of(step, directory) for step in steps)


def step_name(steps: Steps, i: int) -> str:
    """For a message, as in ``step 2 (ccx plate)``. An interpreter alone would not tell the steps apart."""
    program, *arguments = steps[i]
    files = [word for word in arguments if re.fullmatch(r"[^-\s][^\s{]*", word) and number(word) is None]
    return f"step {i + 1} ({' '.join(PureWindowsPath(word).name[:40] for word in [program, *files[:1]])})"


def _split(command: str, windows: bool) -> list[str]:
    """On Windows a backslash is part of a path, and only double quotes join words."""
    tags = iter(_TAG.findall(command))  # Their blanks and quotes are Jinja's.
    masked = _TAG.sub("\uf8ff", command)
    lexer = shlex.shlex(masked, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if windows:
        lexer.escape, lexer.quotes = "", '"'
    try:
        words = list(lexer)
    except ValueError as error:
        raise InputError(f"cannot split the command {command!r}: {error}; give a list of words") from None
    refuse_shell_syntax(re.sub(r"""\\.|"(?:\\.|[^"])*"|'[^']*'""", "_", masked).split()[1:], arguments=True)
    return [re.sub("\uf8ff", lambda mark: next(tags, mark[0]), word) for word in words]


def refuse_shell_syntax(words: Sequence[str], arguments: bool = False) -> None:
    """Raise if the words need a shell. The first is the program, unless all are ``arguments``."""
    if not arguments and _ASSIGNMENT.fullmatch(words[0]):
        raise InputError(
            f"there is no shell to set {words[0]}; put the program `env` before it, or set it before the run"
        )
    if note := shell_syntax(words):
        raise InputError(note)


def shell_syntax(words: Iterable[str]) -> str | None:
    """What to say if a word is a pipe or a redirection."""
    word = next(filter(_OPERATOR.fullmatch, words), None)
    return word and (
        f"there is no shell, so {word!r} is an argument like any other; drop it (stdout and stderr are "
        "captured, and `stdin` names an input), or put the command in a script"
    )


def is_template(word: str) -> bool:
    return "{{" in word and bool(_TAG.search(word))


def refuse_shell_text(words: Sequence[str], i: int, choices: Iterable[object]) -> None:
    """Raise if word ``i`` is read by a shell that would not take one of these choices for plain text."""
    programs = [PureWindowsPath(word.lower()) for word in words[:i]]
    shell = any(program.stem in _SHELLS for program in programs)
    script = shell and re.fullmatch(r"-[a-z]*c|-command", words[i - 1].lower())
    if script or any(p.stem == "cmd" or p.suffix in (".bat", ".cmd") for p in programs):
        for choice in (one for one in map(str, choices) if not re.fullmatch(r"[\w@+=:,./-]+", one)):
            raise InputError(
                f"a shell would take the choice {choice!r} for code; pass it as a word of its own, as in "
                """["sh", "-c", 'simulate "$1"', "sh", "{{ name }}"], or write it in a template"""
            )


def relocate(
    words: Sequence[str], directory: Path, private: Path, local: Collection[str], rendered: Mapping[int, str]
) -> tuple[list[str], list[str]]:
    """The words to run in ``private``, and the files of ``directory`` that they name.

    Relative paths are made absolute, except the ``local`` ones. A ``rendered`` word is never a path.
    """
    shared: list[str] = []

    def argument(word: str) -> str:
        option, equals, value = word.partition("=")
        if equals and not _exists(directory / word):
            return f"{option}={argument(value)}"
        path = directory / word
        if not word or Path(word).is_absolute() or number(word) is not None or not _exists(path):
            return word
        if local_name(word) in local:
            return word
        if _is_file(path):
            shared.append(str(path))
        if _is_file(path) or _has_separator(word) or word in (".", ".."):
            return str(path)
        # A bare word may name a directory by chance ("tool run"). A link serves both meanings.
        with suppress(OSError):
            link(path, private / word)
        return word

    program = _program(rendered.get(0, words[0]), directory, private, local)
    return [
        program,
        *(rendered[i] if i in rendered else argument(w) for i, w in enumerate(words) if i),
    ], shared


def _program(word: str, directory: Path, private: Path, local: Collection[str]) -> str:
    word = os.path.expanduser(word)  # noqa: PTH111 (Path would drop a leading "./")
    found = None if _has_separator(word) else shutil.which(word)
    if found:
        return str(Path(found).absolute())
    if local_name(word) in local and _is_file(private / word):
        return str(private / word)
    return str(directory / word) if _has_separator(word) or _is_file(directory / word) else word


def _has_separator(word: str) -> bool:
    return "/" in word or os.sep in word


# Unlike Path's methods, these two accept any text, such as a script too long for a file name.
_exists = os.path.exists
_is_file = os.path.isfile
