"""The rules of ``[read]``, which say where an output is: in which file and block, and under what."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from dmsopt.blackbox.program.files import local_name
from dmsopt.blackbox.program.launch import STDOUT
from dmsopt.blackbox.program.reading.takes import TAKES
from dmsopt.core import checks
from dmsopt.core.errors import InputError
from dmsopt.problem.entries import split_entry


@dataclass(frozen=True)
class Rule:
    """Where one output is. Without ``pattern`` and ``column``, it is labelled ``key`` or else its name."""

    file: str = STDOUT
    pattern: str | None = None
    key: str | None = None
    column: str | int | None = None
    take: str | None = None
    after: str | None = None
    before: str | None = None
    block: int | str | None = None

    def __str__(self) -> str:
        """What decides the value. Journals hold a digest of it, so a rule's text must stay as it was."""
        unsaid = (None,) if self.after else (None, "last")
        return ", ".join(f"{key} = {v!r}" for key, v in asdict(self).items() if v not in unsaid)

    @property
    def only_confirms(self) -> bool:
        """Whether the rule reads just what would be read without it."""
        return self == Rule(take="last")


def read_rule(name: str, given: Any) -> Rule:
    """The checked rule for one entry of ``read``."""
    if isinstance(given, Rule):
        return given
    if not isinstance(given, Mapping):
        raise InputError(
            f"the rule for {name} must be a table of a file and a pattern, a key or a column, not {given!r}"
        )
    fields = {checks.one_of(f"key of {name}", key, Rule.__dataclass_fields__): v for key, v in given.items()}
    if len(ways := [way for way in ("pattern", "key", "column") if way in fields]) > 1:
        raise InputError(f"the rule for {name} has a {ways[0]} and a {ways[1]}; keep one")
    for key, value in fields.items():
        fields[key] = value = str(value) if isinstance(value, Path) else getattr(value, "pattern", value)
        if key == "column" and not isinstance(value, str):
            fields[key] = checks.whole(f"the column of {name}", value)
        elif key == "block":
            if value != "all" and (type(value) is not int or not value):
                raise InputError(
                    f'the block of {name} must be 1, 2, ..., -1 for the last, or "all", not {value!r}'
                )
        elif not (isinstance(value, str) and (value.strip() if key in ("after", "before") else value)):
            raise InputError(f"the {key} of {name} must be text in quotes, not {value!r}")
    checks.one_of(f"take of {name}", fields.get("take", "last"), TAKES)
    if "block" in fields and "after" not in fields:
        raise InputError(f"the rule for {name} has `block`, which goes with `after`; give that")
    for key in (key for key in ("after", "before") if "\n" in fields.get(key, "").strip()):
        raise InputError(f"the {key} of {name} must be text from one line, not {fields[key]!r}")
    if (file := local_name(fields.get("file", STDOUT))) is None:
        raise InputError(
            f"{name} is read from {fields['file']}, where parallel or earlier runs could have written it; "
            "have the program write inside its working directory, and give a relative path"
        )
    try:
        groups = re.compile(fields.get("pattern", "()")).groups
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(f"the pattern of {name} is not a regular expression: {error}") from None
    if groups != 1:
        raise InputError(
            f"the pattern of {name} has {groups} groups; put the value alone in brackets, as in "
            r"'power\s+(\S+)', and write others as (?:...) or \( \)"
        )
    return Rule(**fields | {"file": file})


def sought(needed: Sequence[str], rules: Mapping[str, Rule]) -> list[str]:
    """The outputs to read. A goal such as ``modes[0]`` needs the vector, if that has the rule."""
    vectors = (name if name in rules else split_entry(name)[0] for name in needed)
    names = (vector if vector in rules else name for name, vector in zip(needed, vectors, strict=True))
    return list(dict.fromkeys(names))


def warn_of_misspelt(rules: Mapping[str, Rule], needed: Sequence[str]) -> None:
    """A rule under a wrong name gives an extra output, and stdout may have a value for the right one."""
    without = {name.lower(): name for name in needed if name not in rules}
    for name in (name for name in rules if name not in needed):
        for close in get_close_matches(name.lower(), without, n=1, cutoff=0.8):
            said = (
                f"[read] has a rule for {name!r} and none for {without[close]!r}, which is sought on stdout"
            )
            warnings.warn(f"{said}; rename the rule if they are one output", stacklevel=2)
