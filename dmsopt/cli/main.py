"""The ``dmsopt`` command: its subcommands, and how errors and warnings reach the terminal."""

import io
import logging
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Annotated, Any, NoReturn

import typer

from dmsopt import __version__
from dmsopt.analysis.text_table import printable
from dmsopt.cli.ask_tell import ask, tell
from dmsopt.cli.check import check
from dmsopt.cli.compare import compare
from dmsopt.cli.eval import evaluate_designs
from dmsopt.cli.migrate import migrate
from dmsopt.cli.options import INTERRUPTED
from dmsopt.cli.profile import profile
from dmsopt.cli.report import report
from dmsopt.cli.run import run
from dmsopt.core.errors import DmsoptError

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in check, run, ask, tell, compare, profile, report, migrate:
    app.command()(command)
app.command("eval")(evaluate_designs)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"dmsopt {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Pareto fronts of expensive blackboxes by Direct MultiSearch."""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command line and exit."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # a batch job's locale may be plain ASCII
            stream.reconfigure(errors="backslashreplace")
    logging.getLogger("dmsopt").addHandler(notes := _Notes())
    with warnings.catch_warnings(), ExitStack() as stack:
        stack.callback(logging.getLogger("dmsopt").removeHandler, notes)
        warnings.showwarning = _show_warning
        sys.exit(_status(list(sys.argv[1:] if arguments is None else arguments) or ["--help"]))


def _status(arguments: list[str]) -> int:
    try:
        return app(arguments, prog_name="dmsopt", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except DmsoptError as error:
        # What follows a blank line is the user's own traceback or stderr. The summary comes last.
        summary, _, detail = str(error).partition("\n\n")
        for line in detail.expandtabs().splitlines():
            print(printable(line), file=sys.stderr)
        _say("error", summary)
        return 1
    except Exception as error:
        # A usage error. Its class comes from click or from typer's copy of it, by typer's version.
        usage: Any = error
        if not (hasattr(usage, "format_message") and hasattr(usage, "exit_code")):
            raise
        _say("error", f"{usage.format_message()} (see --help)")
        return usage.exit_code


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say("note", record.getMessage())


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    _say("warning", str(message))


def _say(kind: str, message: str) -> None:
    line = " ".join(printable(part.strip()) for part in message.splitlines())
    print(f"dmsopt: {kind}: {line}", file=sys.stderr)
