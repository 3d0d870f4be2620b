"""Outputs by name: from stdout, or by a rule that names a file and a pattern, a key or a column."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from dmsopt.blackbox.program.columns import TAKES, read_column
from dmsopt.blackbox.program.files import local_name
from dmsopt.blackbox.program.labels import find_labelled
from dmsopt.blackbox.program.launch import STDOUT
from dmsopt.blackbox.program.logs import Found, backwards, ends_of, value_of
from dmsopt.core import checks
from dmsopt.core.errors import InputError

_OVERLAP = 1 << 16
"""Characters that a match of a pattern may span, wherever in a large file it lies."""


@dataclass(frozen=True)
class Rule:
    """Where one output is. Without ``pattern`` and ``column``, it is labelled ``key`` or else its name."""

    file: str = STDOUT
    pattern: str | None = None
    key: str | None = None
    column: str | int | None = None
    take: str = "last"

    def __str__(self) -> str:
        return ", ".join(f"{key} = {v!r}" for key, v in asdict(self).items() if v not in (None, "last"))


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
        elif not (isinstance(value, str) and value):
            raise InputError(f"the {key} of {name} must be text in quotes, not {value!r}")
    if checks.one_of(f"take of {name}", fields.get("take", "last"), TAKES) != "last" and ways != ["column"]:
        raise InputError(f"the rule for {name} has `take`, which goes with a column only")
    if (file := local_name(fields.get("file", STDOUT))) is None:
        raise InputError(
            f"{name} is read from {fields['file']}, where parallel or earlier runs could have written it; "
            "have the program write inside its working directory, and give a relative path"
        )
    try:
        groups = re.compile(fields.get("pattern", "()")).groups
    except re.error as error:
        raise InputError(f"the pattern of {name} is not a regular expression: {error}") from None
    if groups != 1:
        raise InputError(
            f"the pattern of {name} has {groups} groups; put the value alone in brackets, as in "
            r"'power\s+(\S+)', and write others as (?:...) or \( \)"
        )
    return Rule(**fields | {"file": file})


def warn_of_misspelt(rules: Mapping[str, Rule], needed: Sequence[str]) -> None:
    """A rule under a wrong name gives an extra output, and stdout may have a value for the right one."""
    without = {name.lower(): name for name in needed if name not in rules}
    for name in (name for name in rules if name not in needed):
        for close in get_close_matches(name.lower(), without, n=1, cutoff=0.8):
            said = (
                f"[read] has a rule for {name!r} and none for {without[close]!r}, which is sought on stdout"
            )
            warnings.warn(f"{said}; rename the rule if they are one output", stacklevel=2)


def read_outputs(
    directory: Path, rules: Mapping[str, Rule], needed: Sequence[str], default: str
) -> tuple[dict[str, Found], dict[str, str]]:
    """The outputs found in a working directory, and for each ``needed`` one that is not, the reason.

    An output without a rule is labelled in the file ``default``, which also gives the extra outputs.
    """
    rules = {name: Rule(default) for name in needed} | dict(rules)
    found: dict[str, Found] = {}
    missing: dict[str, str] = {}
    for file in dict.fromkeys([default, *(rule.file for rule in rules.values())]):
        path, ours = directory / file, {name: rule for name, rule in rules.items() if rule.file == file}
        if not path.is_file():
            missing |= dict.fromkeys(ours, f"the program wrote no file {file}")
            continue
        keys = {name: rule.key or name for name, rule in ours.items() if not (rule.pattern or rule.column)}
        wanted = list(dict.fromkeys(keys.values()))
        labelled, labels = find_labelled(path, wanted) if keys or file == default else ({}, [])
        where = "stdout" if file == STDOUT else file
        here = {label: one for label, one in labelled.items() if file == default and label not in rules}
        for name, rule in ours.items():
            if rule.pattern:
                one, why = _search(path, rule.pattern), f"nothing in {where} matches {rule.pattern}"
            elif rule.column:
                one, why = read_column(path, rule.column, rule.take), f"{where} has no row of {rule.column!r}"
            else:
                alone = len(ours) == 1 and file != STDOUT and not rule.key
                one = labelled.get(keys[name]) or (_only_number(path) if alone else None)
                why = "" if one else _unlabelled(keys[name], where, labels)
            if one:
                here[name] = one
            else:
                missing[name] = why
        found |= {name: Found(one.value, f"{where}: {one.source}") for name, one in here.items()}
    return found, {name: why for name, why in missing.items() if name in needed}


def _search(path: Path, pattern: str) -> Found | None:
    """The last match. One that begins in a piece of the file may end in the piece after it."""
    later, expression = "", re.compile(pattern, re.MULTILINE)
    for text in backwards(path):
        last = None
        for last in expression.finditer(text := text + later):  # noqa: B007
            pass
        if last:
            return Found(value_of((last[1] or "").strip()), " ".join(last[0][:200].split()))
        later = text[: text.rfind("\n", 0, _OVERLAP) + 1]
    return None


def _only_number(path: Path) -> Found | None:
    word = " ".join(ends_of(path, 200)).strip()
    return None if isinstance(value := value_of(word), str) else Found(value, word)


def _unlabelled(name: str, where: str, labels: list[str]) -> str:
    said = f"{where} has no '{name} = value'"
    if longer := [label for label in labels if name.lower() in re.split(r"[ .]", label.lower())]:
        return f"{said}. If {longer[-1]!r} is meant, give [read] the rule {name} = {{ key = {longer[-1]!r} }}"
    if close := get_close_matches(name, labels, n=1):
        return f"{said}; did you mean {close[0]!r}?"
    return f"{said}. If it is written in another file or form, give it a rule in [read]"
