"""Running a program once, in a directory of its own, in one step or several."""

import errno
import itertools
import os
import re
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

from dmsopt.blackbox.program.files import remove_tree
from dmsopt.blackbox.program.logs import ends_of
from dmsopt.blackbox.returned import CannotRun, timed_out
from dmsopt.core import processes

INPUT, OUTPUT = "x.txt", "x.txt.output"
STDIN, STDOUT, STDERR, COMMAND = "stdin.txt", "stdout.txt", "stderr.txt", "dmsopt-command.txt"
DETAIL = 2000
"""Bytes of each end of stderr and stdout that a failure keeps."""

_FIXES = {
    errno.ENOENT: "it does not exist, or the interpreter on its #! line does not. Check the path",
    errno.EACCES: "it is not an executable file. Run chmod +x on it, or put its interpreter first",
    errno.ENOEXEC: "it is not a program for this machine. If it is a script, give it a #! line",
}


class Workplace(NamedTuple):
    """The directory in which a program runs, and where that is afterwards if it is kept."""

    private: Path
    kept: Path | None


@contextmanager
def working_directory(keep: Path | None, name: str, scratch: Path | None = None) -> Iterator[Workplace]:
    """A new directory. It is made in ``scratch`` if there is one, and ends up in ``keep`` or is removed."""
    private = kept = None
    name = re.sub(r"[^\w+-]", "_", name)[:80]
    try:
        kept = _new_directory(keep, name) if keep else None
        if scratch:
            scratch.mkdir(parents=True, exist_ok=True)
        private = kept if kept and not scratch else Path(tempfile.mkdtemp(f"-{name}", "dmsopt-", scratch))
        try:
            yield Workplace(private, kept)
        finally:
            for path in private.iterdir() if kept and scratch else ():
                shutil.move(path, kept or "")
    except OSError as error:
        why = f"{error.strerror or error}{f' ({error.filename})' * bool(error.filename)}"
        hint = ". A large file that is marked read-only is not copied" * (error.errno == errno.ENOSPC)
        parent = keep if keep and not (kept and scratch) else scratch or tempfile.gettempdir()
        raise CannotRun(f"cannot make or use a working directory in {parent}: {why}{hint}") from None
    finally:
        if private and private != kept:
            remove_tree(private)


def _new_directory(parent: Path, name: str) -> Path:
    """``parent/name``, or ``name.2``, ``name.3``... when a retry or a resumed run uses an id again."""
    parent.mkdir(parents=True, exist_ok=True)
    attempts = itertools.count(2)
    path = parent / name
    while True:
        try:
            path.mkdir()
        except FileExistsError:
            path = parent / f"{name}.{next(attempts)}"
        else:
            return path


class Chain:
    """The commands of one evaluation, which share a directory, their output files and one ``timeout``.

    They get the environment ``variables`` besides ours. Each reads the standard input from its start.
    """

    def __init__(
        self, private: Path, variables: Mapping[str, str], stdin: bool, timeout: float | None
    ) -> None:
        self._private, self._stdin, self._timeout = private, stdin, timeout
        self._environment = {**os.environ, **variables, "PWD": str(private)}
        self._deadline = time.monotonic() + timeout if timeout else None
        self._starts: dict[str, int] = {}

    def execute(self, words: Sequence[str]) -> int:
        """The exit status of the next command."""
        private = self._private
        # Files, not pipes: they never fill up, and a process left in the background cannot hold us.
        with (
            (private / STDIN if self._stdin else Path(os.devnull)).open("rb") as source,
            (private / STDOUT).open("ab") as out,
            (private / STDERR).open("ab") as err,
        ):
            self._starts = {STDOUT: _on_a_new_line(out), STDERR: _on_a_new_line(err)}
            try:
                process = subprocess.Popen(
                    words, cwd=private, env=self._environment, stdin=source, stdout=out, stderr=err
                )
            except OSError as error:
                why = _FIXES.get(error.errno or 0, error.strerror)
                raise CannotRun(f"cannot run the program {words[0]!r}: {why}") from None
        status = self._wait(process)
        if status in (-signal.SIGTERM, 128 + signal.SIGTERM):
            # A batch system ends a job by signalling each process in turn. If this one is next,
            # the evaluation was interrupted and must not be recorded as failed.
            time.sleep(0.5)
        return status

    def _wait(self, process: subprocess.Popen[bytes]) -> int:
        """The exit status. A thread waits, because ``Popen.wait`` with a timeout polls up to 50 ms apart."""
        waiter = threading.Thread(target=process.wait, daemon=True)
        try:
            waiter.start()
            waiter.join(self._deadline and min(self._deadline - time.monotonic(), threading.TIMEOUT_MAX))
            if self._timeout and process.returncode is None:
                raise timed_out(self._timeout)
            return process.wait()
        finally:
            if process.returncode is None:
                processes.end_tree(process.pid)
                process.wait()

    def last_words(self, of_all: bool) -> list[str]:
        """The ends of what the last command printed, or all of them, for the detail of a failure."""
        said = []
        for name in (name for name in (OUTPUT, STDOUT, STDERR) if (self._private / name).is_file()):
            ends = ends_of(self._private / name, DETAIL, start=0 if of_all else self._starts.get(name, 0))
            if text := " [...] ".join(ends).strip():
                said.append(f"{name.removesuffix('.txt')}:\n{text}")
        return said


def _on_a_new_line(file: BinaryIO) -> int:
    """End the previous command's last line, so that the next one's first stays apart. Returns the size."""
    if size := file.tell():
        with Path(file.name).open("rb") as written:
            written.seek(size - 1)
            if written.read(1) not in b"\n\0":
                file.write(b"\n")
                file.flush()
    return file.tell()
