"""External programs as blackboxes."""

import os
import shlex
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from dmsopt.blackbox.program import launch
from dmsopt.blackbox.program.command import Command, shell_syntax, step_name, steps_of
from dmsopt.blackbox.program.inputs import Design, Inputs
from dmsopt.blackbox.program.reading.layout import Layout
from dmsopt.blackbox.program.reading.reader import Reader
from dmsopt.blackbox.program.reading.rules import read_rule, sought, warn_of_misspelt
from dmsopt.blackbox.protocol import Blackbox, Call
from dmsopt.blackbox.returned import Failure
from dmsopt.core import checks, processes
from dmsopt.core.digest import digest
from dmsopt.core.errors import InputError
from dmsopt.core.names import numbered
from dmsopt.problem.description import Description
from dmsopt.problem.entries import split_case
from dmsopt.problem.given import given_inputs, settings
from dmsopt.problem.variables import label
from dmsopt.records.assessment import assess
from dmsopt.records.named_values import values_of
from dmsopt.records.outcome import Evaluation, FailureKind, Outcome, evaluation_seed

FilePath = str | os.PathLike[str]
KEPT = "working directory"
"""The extra output that names a kept directory. The ids in those names are not the rows of a table."""


class Executable:
    """A program that is run for each point, without a shell, in a new directory.

    With ``templates``, ``stdin`` or ``{{ name }}`` in its command, it gets the variables by name, and its
    outputs are the last ``name = value``, ``name: value`` or JSON object that it prints. Otherwise it is
    run as ``command x.txt``, reads the point from that file, and prints its values on one line.
    The environment has the evaluation's id in ``DMSOPT_EVAL_ID``, and a seed in ``DMSOPT_SEED``.

    Parameters
    ----------
    command
        A list of words, a path, or a string that is split as by a shell unless it names a file.
    steps
        In place of ``command``, several that run in turn in the same directory, under one timeout.
    templates, stdin
        Paths of Jinja templates: of input files, which keep their names, and of the standard input.
    files
        Files and folders to be present in each working directory.
    read
        For an output that is not printed by name, a dict of a ``file`` and a ``pattern``, a ``key`` or a
        ``column``, as in ``{"power": {"file": "op.log", "pattern": r"total power\\s+(\\S+)"}}``.
        ``after`` picks a block of the file, and ``take`` says what to make of several values.
    outputs
        For a line of values, their names, with "-" for none. Or their roles: "objective", "constraint",
        "ignore", or NOMAD's OBJ, PB, EB, CSTR and NOTHING; numbered, as in "objective 2", to take them
        in another order. By default the objectives come first, then the constraints and limits.
    line
        "first" or "last": which line holds the values, if the program prints several such lines.
    success
        The exit statuses that count as success.
    failure_value
        An objective or constraint with this value marks a failed evaluation, and with 1e20 so does any
        greater size. None turns this off.
    scratch
        The directory in which working directories are made; by default the system's temporary one.
    keep
        A directory in which each evaluation's working directory is kept, named by its id.
        The extra output "working directory" gives that name.
    output_file
        True if the program writes its values to ``x.txt.output`` (NOMAD's ``BB_REDIRECTION false``).
    block_size
        The most points in ``x.txt``, one a line. The program prints a line of values for each.
    directory
        What relative paths start from; by default the current directory.
    """

    _first_line_counts = False

    def __init__(
        self,
        command: Command | None = None,
        *,
        steps: Sequence[Command] | None = None,
        templates: FilePath | Sequence[FilePath] = (),
        stdin: FilePath | None = None,
        files: FilePath | Sequence[FilePath] = (),
        read: Mapping[str, Any] | None = None,
        outputs: Sequence[str] | Layout | None = None,
        line: str | None = None,
        success: int | Sequence[int] = 0,
        failure_value: float | None = 1e20,
        scratch: FilePath | None = None,
        keep: FilePath | None = None,
        output_file: bool = False,
        block_size: int = 1,
        directory: FilePath | None = None,
    ) -> None:
        if failure_value is not None and (not isinstance(failure_value, Real) or failure_value is False):
            raise InputError(f"failure_value must be a number or None, not {failure_value!r}")
        for name, path in ("keep", keep), ("scratch", scratch), ("directory", directory):
            if not isinstance(path, str | os.PathLike | None):
                raise InputError(f"{name} must be the path of a directory, not {path!r}")
        if not isinstance(read, Mapping | None):
            raise InputError(f"read must be a dict such as {{'power': {{'file': 'op.log'}}}}, not {read!r}")
        self.directory = Path(directory or ".").expanduser().absolute()
        self.steps = steps_of(command, steps, self.directory)
        self.command = self.steps[-1]
        self.scratch = None if scratch is None else self.directory / Path(scratch).expanduser()
        self.failure_value: float | None = failure_value
        self.keep = None if keep is None else Path(keep).expanduser().absolute()
        self.output_file = output_file
        self.block_size = checks.whole("block_size", block_size)
        statuses = success if isinstance(success, list | tuple | set | range) and success else [success]
        self._success = {checks.whole("an exit status in success", status, 0) for status in statuses}
        self._layout = outputs if isinstance(outputs, Layout | None) else Layout(outputs)
        self._rules = {str(name): read_rule(name, rule) for name, rule in (read or {}).items()}
        results = [rule.file for rule in self._rules.values()]
        self._inputs = Inputs(self.steps, self.directory, templates, stdin, files, results)
        self._by_name = outputs is None and (read is not None or self._inputs.templated)
        if outputs is not None and read is not None:
            raise InputError("`outputs` takes the values by position and `read` by name; drop one")
        self._line = None if line is None else checks.one_of("line", line, ("first", "last"))
        if self._line and self._by_name:
            raise InputError("`line` is for a line of values; for an output by name, give its rule a `take`")
        if self.block_size > 1 and (self._by_name or self._inputs.templated):
            raise InputError("block_size is for a program that reads x.txt and prints lines of values")

    @property
    def n_obj(self) -> int | None:
        """The number of objectives, if ``outputs`` gives roles."""
        return len(self._layout.objectives) if self._layout and not self._layout.names else None

    @property
    def n_con(self) -> int | None:
        """The number of constraints, if ``outputs`` gives roles."""
        return len(self._layout.constraints) if self._layout and not self._layout.names else None

    def __repr__(self) -> str:
        lines = [shlex.join(step) for step in self.steps]
        return f"Executable(steps={lines!r})" if len(lines) > 1 else f"Executable({lines[0]!r})"

    def __getstate__(self) -> dict[str, Any]:
        """With text for paths, which a worker on another system could not load."""
        paths = {"directory": self.directory, "keep": self.keep, "scratch": self.scratch}
        return vars(self) | {name: path and str(path) for name, path in paths.items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        keep = state["keep"] and Path(state["keep"])
        keep = Path.cwd() / PureWindowsPath(state["keep"]).name if keep and not keep.is_absolute() else keep
        scratch = state.get("scratch") and Path(state["scratch"])
        vars(self).update(state, directory=Path(state["directory"]), keep=keep, scratch=scratch)

    def __call__(self, x: Any) -> Any:
        """One evaluation at a dict or an array. Raises ``BlackboxError`` if it fails.

        Returns a dict if the outputs have names; else the objectives, or ``(objectives, constraints)``.
        """
        if not isinstance(x, Mapping):
            values = np.asarray(x, dtype=float).ravel().tolist()
            x = dict(zip(numbered("x", len(values)), values, strict=True))
        names = tuple(name for name in (self._layout.names if self._layout else self._rules) if name != "-")
        f, g = names or numbered("f", self.n_obj or 0), numbered("g", self.n_con or 0)
        description = Description(tuple(x), (), (), (), objectives=f, constraints=g)
        description = (
            replace(description, printed=self._layout.printed(description)) if self._layout else description
        )
        (outcome,) = self._run(
            [{name: value if np.ndim(value) else label(value) for name, value in x.items()}],
            0,
            evaluation_seed(0, 0),
            description,
            None,
        )
        named = bool(names or self._by_name)
        e = Evaluation(0, np.empty(0), outcome, "") if named else assess(np.empty(0), outcome, description)
        if e.outcome.failure:
            raise Failure(e.outcome.failure, e.outcome.detail, e.outcome.kind or FailureKind.CRASH)
        if named:
            values = values_of(e, replace(description, variables=()))
            return {name: value for name, value in values.items() if name != KEPT}
        return (np.array(e.f), np.array(e.g)) if e.g else np.array(e.f)

    def __blackbox__(self) -> Blackbox:
        return _Program(self)

    def _check(self, n_obj: int | None, n_con: int) -> None:
        """Refuse a problem whose counts contradict ``outputs``."""
        counts = ("objective", "n_obj", self.n_obj, n_obj), ("constraint", "n_con", self.n_con, n_con)
        for kind, option, ours, theirs in counts:
            if None not in (ours, theirs) and ours != theirs:
                raise InputError(
                    f"outputs lists {ours} {kind}(s) but the problem has {theirs}; set {option}={ours}"
                )

    def _describe(self, description: Description) -> Description:
        """``description`` with all else that stored values depend on. Refuses what cannot be served."""
        if not description.objectives and (self._by_name or self.block_size > 1):
            raise InputError(
                "say which outputs of the program to optimize, as in objectives={'mass': 'minimize'}"
            )
        self._check(len(description.objectives) or None, len(description.returned))
        if description.cases and not self._inputs.templated:
            raise InputError("cases need templates, or {{ name }} in the command, to pass their parameters")
        direct = set(description.needed) <= set(description.goal_names)
        if not (direct or self._by_name or (self._layout and self._layout.names)):
            raise InputError("formulas need the outputs' names; list them in `outputs`, in the order printed")
        self._inputs.check(description)
        whole, description = description, _without_cases(description)
        warn_of_misspelt(self._rules, sought(description.needed, self._rules))
        marks = self._inputs.fingerprint()
        rules = {name: rule for name, rule in self._rules.items() if not rule.only_confirms}
        marks |= {f"[read] {name}": digest(str(rule)) for name, rule in rules.items()}
        marks |= {"the line of values": digest(self._line)} if self._line == "first" else {}
        if self._by_name and not self._inputs.templated:
            marks["the order of the variables"] = digest(repr(description.variables))
        by_position = not self._by_name and (description.named or description.limited)
        printed = (
            self._layout.printed(description) if self._layout else description.needed if by_position else ()
        )
        return replace(whole, printed=printed, fingerprint=tuple(marks.items()))

    def _evaluate(self, call: Call) -> list[Outcome]:
        """An outcome for each point, from one run. Raises ``CannotRun`` if no point could have one."""
        description, id, designs = call.description, call.ids[0], list[Design]()
        if self._inputs.templated:
            designs += [given_inputs(description, x, labels=True) for x in call.X]
        else:  # A line of numbers has a place for every variable, active or not.
            plain = replace(description, when=()) if description.conditional else description
            designs += [plain.design(x, labels=True) for x in call.X]
        seed = evaluation_seed(call.run_seed, id, description.case)
        outcomes = self._run(designs, id, seed, description, call.timeout)
        read = self._inputs.settings_used(description)
        return [
            replace(o, given=settings(description, x, read)) for o, x in zip(outcomes, call.X, strict=True)
        ]

    def _run(
        self, designs: list[Design], id: int, seed: int, description: Description, timeout: float | None
    ) -> list[Outcome]:
        environment = {"DMSOPT_EVAL_ID": str(id), "DMSOPT_SEED": str(seed)}
        name = str(id) if description.case is None else f"{id}-{description.case}"
        with launch.working_directory(self.keep, name, self.scratch) as (private, kept):
            chain, has_run = None, False
            try:
                self._prepare(private)
                with self._inputs.written(
                    private, designs, description.variables, seed, self.scratch
                ) as steps:
                    chain = launch.Chain(private, environment, self._inputs.has_stdin, timeout)
                    self._execute(chain, steps, private)
                has_run = True
                outcomes = self._reader.outcomes(private, description, len(designs))
            except Failure as failure:
                outcomes = [failure.outcome(0)] * len(designs)
            if kept:
                place = {KEPT: f"{kept.parent.name}/{kept.name}"}
                outcomes = [replace(one, outputs={**one.outputs, **place}) for one in outcomes]
            if not any(outcome.failure for outcome in outcomes):
                return outcomes
            more = [f"{KEPT}: {kept}"] * bool(kept) + (chain.last_words(of_all=has_run) if chain else [])
        return [replace(o, detail="\n".join([o.detail, *more]).strip()) if o.failure else o for o in outcomes]

    def _execute(self, chain: launch.Chain, steps: Iterable[list[str]], private: Path) -> None:
        """Run the steps until one fails. A kept directory gets their command lines, to try by hand."""

        def note(line: str) -> None:
            if self.keep:
                with (private / launch.COMMAND).open("a", encoding="utf-8", errors="surrogateescape") as file:
                    file.write(line + "\n")

        several = len(self.steps) > 1
        for i, words in enumerate(steps):
            note(shlex.join(words) + f" < {launch.STDIN}" * self._inputs.has_stdin)
            started, ending = time.monotonic(), "not finished"
            try:
                ending = processes.describe_exit(status := chain.execute(words))
                if status not in self._success:
                    raise Failure(ending, shell_syntax(self.steps[i][1:]) or "")
            except Failure as failure:
                if several:
                    failure.reason += f" in {step_name(self.steps, i)}"
                raise
            finally:
                if several:
                    seconds = time.monotonic() - started
                    note(f"# step {i + 1} of {len(self.steps)}: {ending} after {seconds:.3g} s")

    def _prepare(self, private: Path) -> None:
        """Put in a working directory what goes there before the inputs."""

    @property
    def _reader(self) -> Reader:
        source = launch.OUTPUT if self.output_file else launch.STDOUT
        rules = self._rules if self._by_name else None
        return Reader(source, rules, self.failure_value, self._first_line_counts, self._line)


@dataclass(frozen=True)
class _Program:
    """An ``Executable`` as a ``Blackbox``."""

    program: Executable
    external = True

    @property
    def block_size(self) -> int:
        return self.program.block_size

    def describe(self, description: Description) -> Description:
        return self.program._describe(description)

    def evaluate(self, call: Call) -> list[Outcome]:
        return self.program._evaluate(call)

    def parts(self) -> dict[str, Any]:
        return dict(self.program._inputs.digests())


def _without_cases(description: Description) -> Description:
    """A description that needs, under their plain names, the outputs that any of the cases needs."""
    if not description.cases:
        return description
    needed = (split_case(name, description.case_names)[0] for name in description.needed)
    return replace(
        description,
        cases=(),
        formulas=(),
        objectives=tuple(dict.fromkeys(needed)),
        constraints=(),
        limited=(),
    )
