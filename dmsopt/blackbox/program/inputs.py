"""What a program is given: its command, its templates or its line of numbers, and its data files."""

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dmsopt.blackbox.program.command import is_template, refuse_shell_text, relocate
from dmsopt.blackbox.program.files import Files, digest_of, guarding, named_paths, signature, write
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


class Inputs:
    """``results`` are the files that outputs are read from. None of them is there before the program runs."""

    def __init__(
        self,
        command: Sequence[str],
        directory: Path,
        templates: Any,
        stdin: Any,
        files: Any,
        results: Collection[str],
    ) -> None:
        self._command, self._directory, self._results = command, str(directory), {*results, *OURS}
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
            i: _compiled("the command", word) for i, word in enumerate(command) if is_template(word)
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

        for i, word in self._words.items():
            used = [
                j for j, name in enumerate(description.variables) if word.lines.keys() & {name, "variables"}
            ]
            refuse_shell_text(self._command, i, [label for j in used for label in description.labels[j]])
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
        words = [Path(word).name if Path(word).is_absolute() else word for word in self._command]
        return "\0".join([re.sub(r"^python[\d.]*(exe)?$", "python", words[0]), *words[1:]])

    def digests(self) -> dict[str, Digest]:
        """Digests of the command, of the scripts and programs that it names, and of the data files."""
        digests = {"the command": digest(self._portable_command())}
        for name, file in self._files.files.items():
            top, nested, _ = name.partition("/")
            what = f"the folder {top}" if nested else f"the file {top}"
            digests[what] = digest(digests.get(what, "") + name + file.digest)
        for word in self._command:
            with suppress(OSError, ValueError):
                path = Path(self._directory, word.rpartition("=")[2])
                if word not in self._local and path.is_file():
                    digests.setdefault(f"the file {path.name}", Digest(digest_of(path)))
        return digests

    @contextmanager
    def written(
        self, private: Path, designs: Sequence[Design], variables: Sequence[str], seed: int
    ) -> Iterator[list[str]]:
        """Fill a working directory, and give the words to run in it."""
        # A remote worker may not have the directory that the run was started from.
        directory = Path(self._directory) if Path(self._directory).is_dir() else Path.cwd()
        with self._files.placed(private):
            for name in self._results:  # The program may count on a folder that it had when run by hand.
                if "/" in name and (directory / name).parent.is_dir():
                    (private / name).parent.mkdir(parents=True, exist_ok=True)
            if self.templated:
                rendered = self._render(private, designs[0], variables, seed)
                words, shared = relocate(self._command, directory, private, self._local, rendered)
            else:
                lines = (" ".join(map(_written, design.values())) + "\n" for design in designs)
                (private / INPUT).write_text("".join(lines), "utf-8")
                words = [
                    *relocate(self._command, directory, private, self._local, {})[0],
                    str(private / INPUT),
                ]
                shared = []
            with guarding({path: signature(path) for path in shared}):
                yield words

    def _render(self, private: Path, design: Design, variables: Sequence[str], seed: int) -> dict[int, str]:
        from dmsopt.blackbox.program.template import RenderError

        try:
            for name, (template, mode) in self._templates.items():
                write(private / name, template.encoded(template.render(design, seed, variables)), mode)
            return {i: word.render(design, seed, variables) for i, word in self._words.items()}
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
    """Whole numbers bare, others in the shortest form that reads back exactly."""
    return str(int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e18 else value)
