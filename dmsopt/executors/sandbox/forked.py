"""The last resort for a function that cannot be pickled: a fork of this process, where there is one."""

import atexit
import gc
import io
import os
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import psutil

from dmsopt.core import processes
from dmsopt.executors.sandbox import supervisor
from dmsopt.executors.sandbox.child import Child


class Forked(Child):
    """A ``Child`` whose arguments are inherited, and so may be anything."""

    def _start(self, lifeline: int, main: Callable[..., None], *arguments: Any) -> psutil.Process:
        def live() -> None:
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            np.random.seed()  # noqa: NPY002 (or each fork would draw the same noise)
            atexit._clear()  # The hooks so far are the parent's to run.
            try:
                main(*arguments)
            finally:
                atexit._run_exitfuncs()
                _flush_files()

        def keep() -> None:
            os.setsid()
            os.dup2(lifeline, 0)
            os.environ[processes.MARK] = self.scratch
            self._lifeline.close()
            supervisor.keep(os.getppid(), lambda: _fork(live))

        _flush_files()  # or both processes would write what is buffered
        return _fork(keep)


def _fork(main: Callable[[], None]) -> psutil.Process:
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        if pid := os.fork():
            return psutil.Process(pid)
    try:
        main()
        os._exit(0)
    except SystemExit as ending:
        os._exit(ending.code if isinstance(ending.code, int) else 1)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def _flush_files() -> None:
    for thing in gc.get_objects():
        if type(thing) in (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom):
            with suppress(OSError, ValueError):
                thing.flush()
