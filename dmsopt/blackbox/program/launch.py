"""Running a program once, in a directory of its own."""

import errno
import itertools
import os
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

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


@contextmanager
def working_directory(keep: Path | None, id: int) -> Iterator[Path]:
    """A new directory, which is removed afterwards unless it is in ``keep``."""
    private = None
    try:
        yield (private := _new_directory(keep, id) if keep else Path(tempfile.mkdtemp(f"-{id}", "dmsopt-")))
    except OSError as error:
        why = f"{error.strerror or error}{f' ({error.filename})' * bool(error.filename)}"
        hint = ". A large file that is marked read-only is not copied" * (error.errno == errno.ENOSPC)
        raise CannotRun(
            f"cannot make or use a working directory in {keep or tempfile.gettempdir()}: {why}{hint}"
        ) from None
    finally:
        if private and not keep:
            shutil.rmtree(private, ignore_errors=True)


def _new_directory(parent: Path, id: int) -> Path:
    """``parent/id``, or ``id.2``, ``id.3``... when a retry or a resumed run uses an id again."""
    parent.mkdir(parents=True, exist_ok=True)
    attempts = itertools.count(2)
    path = parent / str(id)
    while True:
        try:
            path.mkdir()
        except FileExistsError:
            path = parent / f"{id}.{next(attempts)}"
        else:
            return path


def execute(
    words: Sequence[str], private: Path, variables: Mapping[str, str], stdin: bool, timeout: float | None
) -> int:
    """The exit status of a program that gets these environment ``variables`` besides ours."""
    environment = {**os.environ, **variables, "PWD": str(private)}
    # Files, not pipes: they never fill up, and a process left in the background cannot hold us.
    with (
        (private / STDIN if stdin else Path(os.devnull)).open("rb") as source,
        (private / STDOUT).open("wb") as out,
        (private / STDERR).open("wb") as err,
    ):
        try:
            process = subprocess.Popen(
                words, cwd=private, env=environment, stdin=source, stdout=out, stderr=err
            )
        except OSError as error:
            why = _FIXES.get(error.errno or 0, error.strerror)
            raise CannotRun(f"cannot run the program {words[0]!r}: {why}") from None
    status = _wait(process, timeout)
    if status in (-signal.SIGTERM, 128 + signal.SIGTERM):
        # A batch system ends a job by signalling each process in turn. If this one is next,
        # the evaluation was interrupted and must not be recorded as failed.
        time.sleep(0.5)
    return status


def _wait(process: subprocess.Popen[bytes], timeout: float | None) -> int:
    """The exit status. A thread waits, because ``Popen.wait`` with a timeout polls up to 50 ms apart."""
    waiter = threading.Thread(target=process.wait, daemon=True)
    try:
        waiter.start()
        waiter.join(timeout and min(timeout, threading.TIMEOUT_MAX))
        if timeout and process.returncode is None:
            raise timed_out(timeout)
        return process.wait()
    finally:
        if process.returncode is None:
            processes.end_tree(process.pid)
            process.wait()


def last_words(private: Path) -> list[str]:
    """The ends of what the program printed, for the detail of a failure."""
    paths = [private / name for name in (OUTPUT, STDOUT, STDERR) if (private / name).is_file()]
    texts = {path.name.removesuffix(".txt"): " [...] ".join(ends_of(path, DETAIL)).strip() for path in paths}
    return [f"{name}:\n{text}" for name, text in texts.items() if text]
