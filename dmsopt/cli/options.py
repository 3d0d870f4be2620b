"""The options that ``dmsopt run`` and ``dmsopt eval`` share."""

import sys
from contextlib import suppress
from typing import Annotated, Any

from typer import Argument, Option

from dmsopt.api.run.progress import Lines, Watcher, default_watchers
from dmsopt.cli.source import FORMS
from dmsopt.core.errors import InputError

INTERRUPTED = 130
"""The exit status after Ctrl-C or SIGTERM."""

SourceArgument = Annotated[str, Argument(metavar="SOURCE", help=f"{FORMS}.", show_default=False)]
WorkersOption = Annotated[int | None, Option(metavar="N", min=1, help="Start N local dask workers.")]
SchedulerOption = Annotated[str | None, Option(metavar="ADDRESS", help="Join a running dask cluster.")]
ResourceOption = Annotated[
    list[str] | None,
    Option(metavar="NAME=N", help="A worker resource that one evaluation needs; may be repeated."),
]
SeedOption = Annotated[int | None, Option(metavar="N", min=0, help="Of the random choices; 0 by default.")]
TimeoutOption = Annotated[float | None, Option(metavar="SECONDS", help="Allowed for one evaluation.")]
RetriesOption = Annotated[int | None, Option(metavar="N", min=0, help="Retries after a crash or timeout.")]
QuietOption = Annotated[bool, Option("--quiet", help="Print only warnings and errors.")]


def with_workers(
    options: dict[str, Any], workers: int | None, scheduler: str | None, resource: list[str] | None
) -> dict[str, Any]:
    """A problem file's ``options`` with the place that the command line gives for evaluations."""
    if workers is not None and scheduler is not None:
        raise InputError("give --workers to start a local cluster or --scheduler to join one, not both")
    kept = {name: value for name, value in options.items() if name != "workers" or scheduler is None}
    resources = dict(map(_resource, resource)) if resource else None
    return with_given(kept, workers=workers, client=scheduler, resources=resources)


def with_given(options: dict[str, Any], **given: Any) -> dict[str, Any]:
    return options | {name: value for name, value in given.items() if value is not None}


def progress_watchers(quiet: bool) -> list[Watcher]:
    """A bar in a terminal, and plain lines in a log."""
    return [] if quiet else default_watchers(None) + [Lines(sys.stdout)] * (not sys.stdout.isatty())


def _resource(text: str) -> tuple[str, float]:
    name, _, amount = text.rpartition("=")
    with suppress(ValueError):
        if name.strip():
            return name.strip(), float(amount)
    raise InputError(f"--resource takes a name and an amount, as in GPU=1, not {text!r}")
