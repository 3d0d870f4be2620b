"""What a program is given: its command, its templates or its line of numbers, and its data files."""

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dmsopt.blackbox.program.command import Steps, is_template, refuse_shell_text, relocate
from dmsopt.blackbox.program.files import (
    Files,
    digest_of,
    guarding,
    local_name,
    named_paths,
    signature,
    write,
)
from dmsopt.blackbox.program.launch import COMMAND, INPUT, OUTPUT, STDERR, STDIN, STDOUT
from dmsopt.blackbox.returned import CannotRun, Failure
from dmsopt.core.digest import Digest, digest
from dmsopt.core.errors import InputError
from dmsopt.problem.description import Description
from dmsopt.records.outcome import FailureKind

if TYPE_CHECKING:
    from dmsopt.blackbox.program.template import Template

MAX_TEMPLATE = 1 << 24
"""Bytes of a template. Jinja takes seconds to compile as many."""
OURS = (STDOUT, STDERR, COMMAND, OUTPUT)

Design = Mapping[str, Any]
_Rendered = dict[tuple[int, int], str]
"""The words of the commands that hold variables, by their step and their place in it."""


class Inputs:
    """``results`` are the files that outputs are read from. None of them is there before the program runs."""

    def __init__(
        self,
        steps: Steps,
        directory: Path,
        templates: Any,
        stdin: Any,
        files: Any,
        results: Collection[str],
    ) -> None:
        self._steps, self._directory, self._results = steps, str(directory), {*results, *OURS}
        sources = named_paths("templates", templates, directory)
        sources = {re.sub(r"(?<=\w)\.(j2|jinja2?)$", "", name): path for name, path in sources.items()}
        if stdin is not None and not isinstance(stdin, str | os.PathLike):
            raise InputError(f"stdin must be the path of one template, not {stdin!r}")
        self.has_stdin = stdin is not None
        sources |= dict(zip([STDIN], named_paths("stdin", stdin or (), directory).values(), strict=False))
        for name in sources.keys() & self._results:
            raise InputError(f"{name} is both a template and an output, which would be stale; rename one")
        self._templates = {name: (_template(path), path.stat().st_mode) for name, path in sources.items()}
        self._words = {
            (k, i): _compiled("the command", word)
            for k, step in enumerate(steps)
            for i, word in enumerate(step)
            if is_template(word)
        }
        self.templated = bool(self._templates or self._words)
        ours = {*self._results, *self._templates, *[INPUT] * (not self.templated)}
        self._files = Files(named_paths("files", files, directory), ours)
        self._local = {*ours, *self._files.files, *self._files.folders}
        self._local |= {str(parent.as_posix()) for name in self._local for parent in Path(name).parents[:-1]}
        self._checked: object = None

    def check(self, description: Description) -> None:
        """Refuse variables that the program cannot be given."""
        if not self.templated:
            for name, labels in zip(description.variables, description.labels, strict=True):
                for label in (label for label in labels if len(str(label).split()) != 1):
                    raise InputError(
                        f"the choice {label!r} of {name} is not one word, so it would shift the values in "
                        f"{INPUT}; rename it, or use a template"
                    )
            return
        from dmsopt.blackbox.program.template_check import check_templates

        for (k, i), word in self._words.items():
            used = [
                j for j, name in enumerate(description.variables) if word.lines.keys() & {name, "variables"}
            ]
            refuse_shell_text(self._steps[k], i, [label for j in used for label in description.labels[j]])
        variables = (
            description.variables,
            description.lower,
            description.upper,
            description.granularity,
            description.labels,
            description.when,
            description.parameters,
            description.cases,
            description.formulas,
            description.properties,
        )
        if self._checked != variables:  # Each copy of a problem comes here, and must not warn again.
            check_templates(self._all_templates, description)
            self._checked = variables

    def names(self) -> dict[str, str]:
        """The files that are written for each point, with the text of their templates."""
        return (
            {name: one.text for name, (one, _) in self._templates.items()} if self.templated else {INPUT: ""}
        )

    def data_names(self) -> list[str]:
        return [*self._files.files]

    def uses(self, name: str) -> bool:
        return any(name in one.unknown for one in self._all_templates)

    def settings_used(self, description: Description) -> list[str]:
        """The parameters, formulas and properties that a template may read."""
        names = [*description.parameter_names, *(f.name for f in description.formulas if f.of_inputs)]
        owners = {name: name for name in names} | {n: v for n, (v, _) in description.property_names.items()}
        return [
            name
            for name, owner in owners.items()
            for one in self._all_templates
            if (owner in one.lines or ("variables" in one.lines and owner in one.text))
            and name.removeprefix(f"{owner}.") in one.text
        ]

    @property
    def _all_templates(self) -> list["Template"]:
        return [*(one for one, _ in self._templates.values()), *self._words.values()]

    def fingerprint(self) -> dict[str, str]:
        """Digests of what turns a design into a question for the program."""
        texts = {f"the template {name}": one.text for name, (one, _) in self._templates.items()}
        texts |= {"the command": self._portable_command()} if self.templated else {}
        return {what: digest(text.replace("\r\n", "\n")) for what, text in texts.items()}

    def _portable_command(self) -> str:
        """Without the directories of absolute paths and the version of Python, which differ by machine."""
        lines = []
        for step in self._steps:
            words = [Path(word).name if Path(word).is_absolute() else word for word in step]
            lines.append("\0".join([re.sub(r"^python[\d.]*(exe)?$", "python", words[0]), *words[1:]]))
        return "\0\n".join(lines)

    def digests(self) -> dict[str, Digest]:
        """Digests of the command, of the scripts and programs that it names, and of the data files."""
        digests = {"the command": digest(self._portable_command())}
        for name, file in self._files.files.items():
            top, nested, _ = name.partition("/")
            what = f"the folder {top}" if nested else f"the file {top}"
            digests[what] = digest(digests.get(what, "") + name + file.digest)
        for word in (word for step in self._steps for word in step):
            with suppress(OSError, ValueError):
                path = Path(self._directory, word.rpartition("=")[2])
                if word not in self._local and path.is_file():
                    digests.setdefault(f"the file {path.name}", Digest(digest_of(path)))
        return digests

    @contextmanager
    def written(
        self,
        private: Path,
        designs: Sequence[Design],
        variables: Sequence[str],
        seed: int,
        scratch: Path | None = None,
    ) -> Iterator[Iterator[list[str]]]:
        """Fill a working directory, and give the words of each step when its turn comes."""
        # A remote worker may not have the directory that the run was started from.
        directory = Path(self._directory) if Path(self._directory).is_dir() else Path.cwd()
        with self._files.placed(private, scratch):
            for name in self._results:  # The program may count on a folder that it had when run by hand.
                if "/" in name and (directory / name).parent.is_dir():
                    (private / name).parent.mkdir(parents=True, exist_ok=True)
            rendered = self._render(private, designs[0], variables, seed)
            if not self.templated:
                lines = (" ".join(map(_written, design.values())) + "\n" for design in designs)
                (private / INPUT).write_text("".join(lines), "utf-8")
            watched: dict[str, Any] = {}
            with guarding(watched):
                yield (self._step(k, directory, private, rendered, watched) for k in range(len(self._steps)))

    def _step(
        self, k: int, directory: Path, private: Path, rendered: _Rendered, watched: dict[str, Any]
    ) -> list[str]:
        """The words of step ``k``. The shared files that it names are added to those ``watched``."""
        # What an earlier step has made hides a file of that name beside the problem, which would be stale.
        names = (local_name(word.rpartition("=")[2]) for word in self._steps[k] if k)
        made = {name for name in names if name and os.path.lexists(private / name)}
        ours = {i: word for (step, i), word in rendered.items() if step == k}
        words, shared = relocate(self._steps[k], directory, private, self._local | made, ours)
        if self.templated or len(self._steps) > 1:
            watched |= {path: signature(path) for path in shared if path not in watched}
        is_named = len(self._steps) > 1 and any(INPUT in step for step in self._steps)
        return words + [str(private / INPUT)] * (not (k or self.templated or is_named))

    def _render(self, private: Path, design: Design, variables: Sequence[str], seed: int) -> _Rendered:
        if not self.templated:
            return {}
        from dmsopt.blackbox.program.template import RenderError

        try:
            for name, (template, mode) in self._templates.items():
                write(private / name, template.encoded(template.render(design, seed, variables)), mode)
            return {place: word.render(design, seed, variables) for place, word in self._words.items()}
        except RenderError as error:
            raise (
                Failure(str(error), kind=FailureKind.REPORTED)
                if error.of_the_point
                else CannotRun(str(error))
            ) from None


def _template(path: Path) -> "Template":
    try:
        if path.stat().st_size <= MAX_TEMPLATE:
            return _compiled(path.name, path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read the template {path}: {error.strerror}") from None
    raise InputError(
        f"the template {path} is larger than the limit of {MAX_TEMPLATE >> 20} MiB; move what does not "
        "change to a file that the program includes, and list that in `files`"
    )


def _compiled(label: str, source: bytes | str) -> "Template":
    from dmsopt.blackbox.program.template import Template  # Jinja takes 50 ms to import.

    return Template(label, source)


def _written(value: Any) -> str:
    """The fewest digits that read back exactly. As with NOMAD there is no exponent, which ``bc`` lacks."""
    return np.format_float_positional(value + 0.0, trim="-") if isinstance(value, float) else str(value)
