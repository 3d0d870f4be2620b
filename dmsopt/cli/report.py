"""dmsopt report"""

from pathlib import Path
from typing import Annotated

import typer


def report(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The directory of a run, or its journal.")],
) -> None:
    """Write one offline HTML page for picking a design from a finished or running job."""
    from dmsopt.analysis.report.page import write_report
    from dmsopt.analysis.text_table import printable

    typer.echo(printable(f"Report: {write_report(directory)}"))
