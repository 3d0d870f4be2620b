"""External programs as blackboxes, by NOMAD's batch protocol."""

import errno
import itertools
import math
import os
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dmsopt.core.description import Description
from dmsopt.core.errors import InputError
from dmsopt.evaluate import processes
from dmsopt.evaluate.command import Command, relocate, words_of
from dmsopt.evaluate.printed import Layout, read_values, text_of
from dmsopt.evaluate.values import CannotRun, Failure, timed_out

INPUT, STDOUT, STDERR = "x.txt", "stdout.txt", "stderr.txt"
DETAIL = 2000
"""Bytes of each end of stderr and stdout that a failure keeps."""

_FIXES = {
    errno.ENOENT: "it does not exist, or the interpreter on its #! line does not. Check the path",
    errno.EACCES: "it is not an executable file. Run chmod +x on it, or put its interpreter first",
    errno.ENOEXEC: "it is not a program for this machine. If it is a script, give it a #! line",
}


class Executable:
    """A program that reads a point from a file and prints its values on one line.

    Each evaluation runs ``command x.txt``, without a shell, in a new directory, with its id in the
    environment variable ``DMSOPT_EVAL_ID``. The values are the last line of numbers printed.

    Parameters
    ----------
    command
        A list of words, a path, or a string that is split as by a shell unless it names a file.
    outputs
        What each printed value is: "objective", "constraint" or "ignore", or NOMAD's OBJ, PB, EB,
        CSTR, NOTHING and "-". Number them, as in ``["objective 2", "ignore", "objective 1"]``, to
        take them in another order. By default the objectives come first, then the constraints.
    failure_value
        An objective or constraint with this value marks a failed evaluation. None turns this off.
    keep
        A directory in which each evaluation's working directory is kept, named by its id.
    output_file
        True if the program writes its values to ``x.txt.output`` (NOMAD's ``BB_REDIRECTION false``).
    directory
        What relative paths in ``command`` start from; by default the current directory.
    """

    def __init__(
        self,
        command: Command,
        *,
        outputs: Sequence[str] | None = None,
        failure_value: float | None = 1e20,
        keep: str | os.PathLike[str] | None = None,
        output_file: bool = False,
        directory: str | os.PathLike[str] | None = None,
    ) -> None:
        if failure_value is not None and (not isinstance(failure_value, Real) or failure_value is False):
            raise InputError(f"failure_value must be a number or None, not {failure_value!r}")
        for name, path in ("keep", keep), ("directory", directory):
            if not isinstance(path, str | os.PathLike | None):
                raise InputError(f"{name} must be the path of a directory, not {path!r}")
        self.directory = Path(directory or ".").expanduser().absolute()
        self.command = words_of(command, self.directory)
        self.failure_value: float | None = failure_value
        self.keep = None if keep is None else Path(keep).expanduser().absolute()
        self.output_file = output_file
        self._layout = None if outputs is None else Layout(outputs)

    @property
    def n_obj(self) -> int | None:
        """The number of objectives, if ``outputs`` was given."""
        return len(self._layout.objectives) if self._layout else None

    @property
    def n_con(self) -> int | None:
        """The number of constraints, if ``outputs`` was given."""
        return len(self._layout.constraints) if self._layout else None

    def __repr__(self) -> str:
        return f"Executable({shlex.join(self.command)!r})"

    def __call__(self, x: ArrayLike) -> Any:
        """The objectives, or ``(objectives, constraints)`` if ``outputs`` names constraints.

        Raises ``BlackboxError`` if the evaluation fails.
        """
        return self._run(x, 0, self.n_obj, self.n_con or 0, None)

    def _check(self, n_obj: int | None, n_con: int) -> None:
        """Refuse a problem whose counts contradict ``outputs``."""
        counts = ("objective", "n_obj", self.n_obj, n_obj), ("constraint", "n_con", self.n_con, n_con)
        for kind, option, ours, theirs in counts:
            if None not in (ours, theirs) and ours != theirs:
                raise InputError(
                    f"outputs lists {ours} {kind}(s) but the problem has {theirs}; set {option}={ours}"
                )

    def _describe(self, known: Description) -> Description:
        """``known`` with the order in which the outputs are printed, on which stored values depend."""
        if not (layout := self._layout):
            return known
        names = dict(zip(layout.objectives, known.objectives, strict=False))
        names |= dict(zip(layout.constraints, known.returned, strict=False))
        return replace(known, printed=tuple(names.get(i, f"column {i + 1}") for i in range(layout.count)))

    def _evaluate(self, x: ArrayLike, id: int, known: Description, timeout: float | None) -> Any:
        """What a Python function would return for the problem of ``known``."""
        return self._run(x, id, len(known.objectives) or None, len(known.returned), timeout)

    def _run(self, x: ArrayLike, id: int, n_obj: int | None, n_con: int, timeout: float | None) -> Any:
        """What a Python function would return at ``x``. Raises ``Failure`` or ``CannotRun``."""
        with self._private_directory(x, id) as private:
            try:
                self._execute(private, id, timeout)
                f, g = self._read(private, n_obj, n_con)
            except Failure as failure:
                raise Failure(failure.reason, self._detail(private), failure.crashed) from None
        return (np.array(f), np.array(g)) if n_con else np.array(f)

    @contextmanager
    def _private_directory(self, x: ArrayLike, id: int) -> Iterator[Path]:
        line = " ".join(map(_written, np.asarray(x, dtype=float).ravel().tolist()))
        try:
            private = (
                _new_directory(self.keep, id) if self.keep else Path(tempfile.mkdtemp(f"-{id}", "dmsopt-"))
            )
            (private / INPUT).write_text(line + "\n")
        except OSError as error:
            raise CannotRun(
                f"cannot make a working directory in {self.keep or tempfile.gettempdir()}: {error.strerror}"
            ) from None
        try:
            yield private
        finally:
            if not self.keep:
                shutil.rmtree(private, ignore_errors=True)

    def _execute(self, private: Path, id: int, timeout: float | None) -> None:
        # A remote worker may not have the directory that the run was started from.
        directory = self.directory if self.directory.is_dir() else Path.cwd()
        words = [*relocate(self.command, directory, private), str(private / INPUT)]
        environment = os.environ | {"DMSOPT_EVAL_ID": str(id), "PWD": str(private)}
        # Files, not pipes: they never fill up, and a process left in the background cannot hold us.
        with (private / STDOUT).open("wb") as out, (private / STDERR).open("wb") as err:
            try:
                process = subprocess.Popen(
                    words, cwd=private, env=environment, stdin=subprocess.DEVNULL, stdout=out, stderr=err
                )
            except OSError as error:
                why = _FIXES.get(error.errno or 0, error.strerror)
                raise CannotRun(f"cannot run the program {words[0]!r}: {why}") from None
        status = _wait(process, timeout)
        if status in (-signal.SIGTERM, 128 + signal.SIGTERM):
            # A batch system ends a job by signalling each process in turn. If this one is next,
            # the evaluation was interrupted and must not be recorded as failed.
            time.sleep(0.5)
        if status:
            raise Failure(processes.describe_exit(status))

    def _read(self, private: Path, n_obj: int | None, n_con: int) -> tuple[list[float], list[float]]:
        source = private / (f"{INPUT}.output" if self.output_file else STDOUT)
        if not source.is_file():
            raise Failure(f"wrote no file {source.name}")
        if layout := self._layout:
            values = read_values(text_of(source), layout, layout.count, self._marks_failure)
            f, g = [values[i] for i in layout.objectives], [values[i] for i in layout.constraints]
        else:
            values = read_values(text_of(source), None, n_obj and n_obj + n_con, self._marks_failure)
            q = max(len(values) - n_con, 0)
            f, g = values[:q], values[q:]
        for value in f + g:
            if self._marks_failure(value):
                raise Failure(f"printed {_mark(value)}", crashed=False)
        if not f:
            raise Failure(
                f"printed {len(values)} value(s) instead of the objectives and {n_con} constraint(s)"
            )
        return f, g

    def _marks_failure(self, value: float) -> bool:
        # The tolerance admits the failure value in single precision.
        return not math.isfinite(value) or (
            self.failure_value is not None and math.isclose(value, self.failure_value, rel_tol=6e-8)
        )

    def _detail(self, private: Path) -> str:
        parts = [f"working directory: {private}"] if self.keep else []
        for name in f"{INPUT}.output", STDOUT, STDERR:
            if (private / name).is_file() and (text := text_of(private / name, DETAIL).strip()):
                parts.append(f"{name.removesuffix('.txt')}:\n{text}")
        return "\n".join(parts)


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
            processes.kill_tree(process.pid)
            process.wait()


def _written(value: float) -> str:
    """Whole numbers bare, others in the shortest form that reads back exactly."""
    return str(int(value)) if value.is_integer() and abs(value) < 1e18 else repr(value)


def _mark(value: float) -> str:
    if math.isfinite(value):
        return f"the failure value {value:g}"
    return "NaN" if math.isnan(value) else "infinity"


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
