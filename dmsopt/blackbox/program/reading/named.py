"""Outputs by name: each is found where its rule says, or else under its own name."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import chain, islice
from pathlib import Path

from dmsopt.blackbox.program.launch import STDOUT
from dmsopt.blackbox.program.logs import Found, Value, ends_of
from dmsopt.blackbox.program.reading.columns import Column
from dmsopt.blackbox.program.reading.labels import Labelled, Mentions, every_mention, last_mentions
from dmsopt.blackbox.program.reading.patterns import Pattern
from dmsopt.blackbox.program.reading.rules import Rule
from dmsopt.blackbox.program.reading.sections import Section, count_sections, sections
from dmsopt.blackbox.program.reading.takes import taken
from dmsopt.blackbox.program.reading.words import form, value_of
from dmsopt.blackbox.returned import Failure


@dataclass
class Reading:
    """The outputs of one point; for each needed one that is missing, the reason; and what is in doubt.

    A doubt is worded without the point's numbers, so that a run can say it once.
    """

    found: dict[str, Found] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)


def read_outputs(directory: Path, rules: Mapping[str, Rule], needed: Sequence[str], default: str) -> Reading:
    """What a working directory holds.

    An output without a rule is labelled in the file ``default``, which also gives the extra outputs.
    """
    rules = with_defaults(rules, needed, default)
    reading = Reading()
    for file in dict.fromkeys([default, *(rule.file for rule in rules.values())]):
        path, ours = directory / file, {name: rule for name, rule in rules.items() if rule.file == file}
        if not path.is_file():
            reading.missing |= dict.fromkeys(ours, f"the program wrote no file {file}")
            continue
        labelled = _labelled(path, ours, with_extras=file == default)
        found = {label: one for label, one in labelled.extras.items() if label not in rules}
        for name, rule in ours.items():
            search = Search(path, name, rule, labelled)
            try:
                one = search.output() or (_only_number(path, rule) if len(ours) == 1 else None)
            except Failure as failure:
                if name in needed:
                    raise
                reading.doubts.append(f"the extra output {name!r} is left out: {form(failure.reason)}")
                continue
            reading.doubts += [f"reading {name!r}: {doubt}" for doubt in search.doubts]
            if one:
                found[name] = one
            else:
                reading.missing[name] = search.why_missing()
        reading.found |= {
            name: Found(one.value, f"{_where(file)}: {one.source}") for name, one in found.items()
        }
    reading.missing = {name: why for name, why in reading.missing.items() if name in needed}
    return replace(reading, doubts=list(dict.fromkeys(reading.doubts)))


def with_defaults(rules: Mapping[str, Rule], needed: Sequence[str], default: str) -> dict[str, Rule]:
    return {name: Rule(default) for name in needed} | dict(rules)


def _labelled(path: Path, rules: Mapping[str, Rule], with_extras: bool) -> Labelled:
    """The last mentions of all the names that need no more, from one pass over the file's end."""
    plain = {name: rule for name, rule in rules.items() if not (rule.pattern or rule.column)}
    if not (plain or with_extras):
        return Labelled({}, {}, [])
    wanted = list(dict.fromkeys(rule.key or name for name, rule in plain.items() if _wants_the_last(rule)))
    labelled = last_mentions(path, wanted, exact=[rule.key for rule in plain.values() if rule.key])
    return labelled if with_extras else labelled._replace(extras={})


def _wants_the_last(rule: Rule) -> bool:
    return rule.take in (None, "last") and not (rule.after or rule.before)


def _where(file: str) -> str:
    return "stdout" if file == STDOUT else file


def _only_number(path: Path, rule: Rule) -> Found | None:
    if rule.file == STDOUT or rule != Rule(rule.file, take=rule.take):
        return None
    word = " ".join(ends_of(path, 200)).strip()
    return None if isinstance(value := value_of(word), str) else Found(value, word)


class Search:
    """The search for one output in the file of its rule. ``labelled`` is what is known of the file's end."""

    def __init__(self, path: Path, name: str, rule: Rule, labelled: Labelled | None = None) -> None:
        self._path, self._name, self._rule, self._labelled = path, name, rule, labelled
        self._where, self._key = _where(rule.file), rule.key or name
        self._headings = 0
        self.doubts: list[str] = []

    def output(self) -> Found | None:
        return self._of_column(self._rule.column) if self._rule.column else self._of_mentions()

    def mentions(self) -> list[Found]:
        """Every value in the rule's blocks that has the name, or matches the pattern."""
        return [one for block in self._blocks_of_mentions() for one in block]

    def why_missing(self) -> str:
        rule, where = self._rule, self._where
        if rule.after and not self._headings:
            return f"no line of {where} holds {rule.after!r}"
        if isinstance(rule.block, int) and abs(rule.block) > self._headings:
            return f"only {self._headings} line(s) of {where} hold {rule.after!r}"
        where += f" after {rule.after!r}" * bool(rule.after) + f" before {rule.before!r}" * bool(rule.before)
        if rule.pattern:
            return f"nothing in {where} matches {rule.pattern}"
        if rule.column:
            return f"{where} has no row of {'column ' * isinstance(rule.column, int)}{rule.column!r}"
        return _unlabelled(self._key, where, self._labelled.labels if self._labelled else [])

    def _sections(self) -> Iterator[Section]:
        rule = self._rule
        found = sections(self._path, rule.after, rule.before)
        if rule.after and isinstance(rule.block, int):
            self._headings = count_sections(self._path, rule.after)
            place = rule.block - 1 if rule.block > 0 else self._headings + rule.block
            yield from islice(found, place, place + 1) if place >= 0 else ()
        else:
            for self._headings, section in enumerate(found, 1):
                yield section

    def _judge_blocks(self, filled: list[str], empty: list[str]) -> None:
        """Given the headings of the blocks that have a value and of those without, refuse or note a gap."""
        for heading in (one for one in empty if form(one) in set(map(form, filled))):
            raise Failure(f"{self._where} has no value of {self._name!r} after {heading.strip()[:80]!r}")
        if len(filled) > 1 and self._rule.block is None:
            self.doubts.append(
                f"{self._where} has several blocks after {self._rule.after!r}, which are read as one. "
                'To settle it, give block = 1, 2, ..., -1 for the last, or "all"'
            )

    def _of_column(self, column: str | int) -> Found | None:
        take = self._rule.take or "last"
        if not (result := taken(self._cells(column, take), take, f"column {column!r} of {self._where}")):
            return None
        value, count = result
        stopped = take == "first" or (take != "last" and (isinstance(value, str) or value != value))
        return Found(value, f"column {column}, " + (f"row {count}" if stopped else f"{take} of {count} rows"))

    def _cells(self, column: str | int, take: str) -> Iterator[Value]:
        headings: dict[bool, list[str]] = {True: [], False: []}
        for section in self._sections():
            reader = Column(
                column, self._where, bool(self._rule.after), with_totals=take in ("first", "last")
            )
            try:
                yield from reader.values(section.lines, section.heading)
            finally:
                self.doubts += reader.doubts
            headings[reader.table is not None].append(section.heading)
            if (
                reader.table
                and reader.table.may_be_cut()
                and ends_of(self._path, 200)[-1].endswith(reader.table.last)
            ):
                raise Failure(
                    f"{self._where} ends in the middle of a number: {reader.table.last.strip()[-80:]!r}"
                )
        self._judge_blocks(headings[True], headings[False])

    def _of_mentions(self) -> Found | None:
        rule = self._rule
        if _wants_the_last(rule):
            blocks = [
                Pattern(rule.pattern).last_mentions(self._path) if rule.pattern else self._last_by_name()
            ]
        else:
            blocks = self._blocks_of_mentions()
        # A block may run on into other results, so its first mention is the one under its heading.
        found = blocks[-1][:1] if rule.after and not rule.take and blocks else list(chain(*blocks))
        if not found:
            return None
        if not rule.take and len({str(one.value) for one in blocks[-1]}) > 1:
            which = "first" if rule.after else "last"
            self.doubts.append(
                f"{self._where} gives it several values, and the {which} is read. To settle it, give "
                f'its rule in [read] take = "{which}", or another such as "max" or "all"'
            )
        take = rule.take or "last"
        result = taken((one.value for one in found), take, f"{self._name!r} in {self._where}")
        assert result
        value, count = result
        if take in ("first", "last") or isinstance(value, str):
            return Found(value, found[min(count, len(found)) - 1].source)
        return Found(value, f"{take} of {count} values, the last in {found[-1].source!r}")

    def _last_by_name(self) -> list[Found]:
        labelled = self._labelled or last_mentions(
            self._path, [self._key], [self._key] * bool(self._rule.key)
        )
        return self._noted(labelled.mentions.get(self._key, Mentions([])))

    def _blocks_of_mentions(self) -> list[list[Found]]:
        """The mentions in each block that has any."""
        blocks = []
        filled: list[str] = []
        empty: list[str] = []
        for section in self._sections():
            if found := self._mentions_in(chain([section.rest], section.lines)):
                blocks.append(found)
            (filled if found else empty).append(section.heading)
        self._judge_blocks(filled, empty)
        return blocks

    def _mentions_in(self, lines: Iterable[str]) -> list[Found]:
        rule = self._rule
        if rule.pattern:
            return list(Pattern(rule.pattern).mentions(lines))
        part = lines if rule.after or rule.before else None
        return self._noted(every_mention(self._path, self._key, bool(rule.key), part))

    def _noted(self, mentions: Mentions) -> list[Found]:
        if mentions.rival:
            self.doubts.append(
                f"{self._where} has {mentions.rival!r} after {mentions.label!r}. To settle which is meant, "
                f"give its rule in [read] key = {mentions.rival!r} or key = {mentions.label!r}"
            )
        return mentions.found


def _unlabelled(name: str, where: str, labels: list[str]) -> str:
    said = f"{where} has no '{name} = value'"
    if longer := [
        label for label in labels if label != name and name.lower() in re.split(r"[ .]", label.lower())
    ]:
        return f"{said}. If {longer[-1]!r} is meant, give [read] the rule {name} = {{ key = {longer[-1]!r} }}"
    if close := get_close_matches(name, [label for label in labels if label != name], n=1):
        return f"{said}; did you mean {close[0]!r}?"
    return f"{said}. If it is written in another file or form, give it a rule in [read]"
