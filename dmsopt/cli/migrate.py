"""``dmsopt migrate``: turn a pickle of an earlier release into a journal."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from dmsopt.analysis.text_table import printable
from dmsopt.core.errors import InputError
from dmsopt.io.journal.in_memory import contents_of
from dmsopt.io.journal.lines import encode
from dmsopt.io.old_pickles import read_old_pickle
from dmsopt.records.export import write_file


def migrate(
    pickle: Annotated[Path, Argument(help="A Result, History or Optimizer that 0.1 or 0.2 has pickled.")],
    journal: Annotated[Path, Argument(help="The journal to write, which must not exist yet.")],
) -> None:
    """Turn a pickle of release 0.1 or 0.2 into a journal, with every evaluation and pending point."""
    if journal.expanduser().exists():
        raise InputError(f"{journal} exists already; choose another name, so that nothing is overwritten")
    text = b"".join(map(encode, read_old_pickle(pickle.expanduser())))
    contents = contents_of(text)
    write_file(journal, text)
    print(
        printable(f"Wrote {journal}: {len(contents.evaluations)} evaluations, {len(contents.asked)} pending.")
    )
    print("Read it with dmsopt.Result.load, or go on by giving it as journal= to minimize or Optimizer.")
