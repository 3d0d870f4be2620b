"""Starting processes that do not outlive us, and ending them with everything they started."""

import ctypes
import json
import os
import select
import signal
import socket
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import psutil

CAN_FORK = hasattr(os, "fork")

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
# The package's __init__ imports the solvers and SciPy, which takes a second. It is put off until
# the user's code asks for one of its names.
_BOOTSTRAP = """\
import importlib.util, json, socket, sys
sys.path[:], sys.argv[:], module, name, fd, parent, arguments = json.loads(sys.argv[1])
package = sys.modules["dmsopt"] = importlib.util.module_from_spec(importlib.util.find_spec("dmsopt"))
def complete(attribute, package=package):
    del package.__getattr__
    package.__spec__.loader.exec_module(package)
    return getattr(package, attribute)
package.__getattr__ = complete
getattr(importlib.import_module(module), name)(socket.socket(fileno=fd), parent, *arguments)
"""


def socket_pair() -> tuple[socket.socket, socket.socket]:
    """Two connected sockets that block, whatever default timeout the user has set."""
    ours, theirs = socket.socketpair()
    ours.setblocking(True)
    theirs.setblocking(True)
    return ours, theirs


def spawn(main: Callable[..., None], *arguments: Any) -> tuple[subprocess.Popen[bytes], socket.socket]:
    """Run ``main(line, our pid, *arguments)`` in a new interpreter; return it and our end of the line.

    Unlike multiprocessing, this does not run the user's script again. The process gets its own
    session, so that Ctrl-C in a terminal reaches the driver alone, which then stops the rest.
    """
    ours, theirs = socket_pair()
    path = [entry for entry in sys.path if isinstance(entry, str)]
    setup = [path, sys.argv, main.__module__, main.__name__, theirs.fileno(), os.getpid(), arguments]
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOTSTRAP, json.dumps(setup, default=str)],
            stdin=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            start_new_session=True,
        )
    return process, ours


def fork(main: Callable[[], object]) -> int:
    """Run ``main`` in a copy of this process, which never returns to the caller's code."""
    flush()
    if pid := os.fork():
        return pid
    try:
        main()
        os._exit(0)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def flush() -> None:
    for stream in sys.stdout, sys.stderr:
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()


class Guardian:
    """Makes this process responsible for all its descendants until ``parent`` hangs up or dies.

    It runs no user code, so it can act whatever its children do. On Linux it adopts the orphans
    among its descendants: not even a daemon escapes ``sweep``.
    """

    def __init__(self, line: socket.socket, parent: int) -> None:
        self._line, self._parent = line, parent
        line.set_inheritable(False)
        _prctl(_PR_SET_CHILD_SUBREAPER, 1)
        self._signals, self._wakeup = socket.socketpair()
        self._wakeup.setblocking(False)
        signal.set_wakeup_fd(self._wakeup.fileno(), warn_on_full_buffer=False)
        # A batch system sends SIGTERM to every process of a job; this one must stay to clean up.
        for number in signal.SIGCHLD, signal.SIGTERM, signal.SIGINT:
            signal.signal(number, lambda *_: None)

    def fork(self, main: Callable[[], object]) -> int:
        """Start a child, in its own process group, that dies if this process does."""

        def child() -> None:
            os.setpgid(0, 0)
            _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.signal(signal.SIGINT, signal.default_int_handler)
            for end in self._line, self._signals, self._wakeup:
                end.close()
            main()

        return fork(child)

    def wait(self) -> dict[int, int] | None:
        """The exit statuses of children that ended, by pid; None once the line can be read.

        Raises ``EOFError`` if the parent died while a copy of it keeps the line open.
        """
        events = select.poll()
        events.register(self._line, select.POLLIN)
        events.register(self._signals, select.POLLIN)
        while not (ended := _reap()):
            ready = dict(events.poll(1000))
            if self._signals.fileno() in ready:
                self._signals.recv(4096)
            elif ready:
                return None
            elif os.getppid() != self._parent:
                raise EOFError
        return ended

    def sweep(self, groups: Iterable[int] = ()) -> None:
        """Kill these process groups and every descendant, also those started meanwhile."""
        for _ in range(200):  # a process stuck in the kernel, on a dead disk, must not hold us
            descendants = psutil.Process().children(recursive=True)
            kill_groups(groups)
            groups = ()
            if not descendants:
                return
            kill(descendants)
            psutil.wait_procs(descendants, timeout=0.01)
            _reap()

    def dismiss(self) -> None:
        """Kill the children, give the guardians among their descendants time to tidy up, then sweep."""
        kill(psutil.Process().children())
        for _ in range(100):
            time.sleep(0.02)
            _reap()
            if not psutil.Process().children():
                break
        self.sweep()


def _reap() -> dict[int, int]:
    ended = {}
    with suppress(ChildProcessError):
        while (child := os.waitpid(-1, os.WNOHANG))[0]:
            ended[child[0]] = os.waitstatus_to_exitcode(child[1])
    return ended


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))


def kill(victims: Iterable[psutil.Process]) -> None:
    for process in victims:
        with suppress(psutil.Error):
            process.kill()


def kill_groups(groups: Iterable[int]) -> None:
    for group in groups:
        with suppress(OSError):
            os.killpg(group, signal.SIGKILL)


def kill_tree(pid: int) -> None:
    """Kill a process and its descendants."""
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        kill([root, *root.children(recursive=True)])


GRACE = 2.0
"""Seconds between asking a process to end and killing it: enough to return a licence."""


def end_tree(pid: int) -> None:
    """Ask a process and its descendants to end, and kill those that are left after ``GRACE``."""
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        family = [root, *root.children(recursive=True)]
        for process in family:
            with suppress(psutil.Error):
                process.terminate()
        deadline = time.monotonic() + GRACE
        while any(map(_alive, family)) and time.monotonic() < deadline:
            time.sleep(0.01)
        kill(family)


def _alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def hang_up(line: socket.socket) -> None:
    """Tell a guardian to end. Unlike ``close``, this works while other threads or copies hold the line."""
    with suppress(OSError):
        line.shutdown(socket.SHUT_WR)


def await_exit(pid: int, process: subprocess.Popen[bytes] | None) -> None:
    """Wait for a guardian that was told to end: a spawned ``process``, or else a forked one."""
    try:
        with suppress(psutil.NoSuchProcess):
            (process or psutil.Process(pid)).wait(10)
    except (subprocess.TimeoutExpired, psutil.TimeoutExpired):
        kill_tree(pid)
        if process:
            process.wait()


def describe_exit(status: int) -> str:
    """An exit status in words; a negative one is a signal, as in ``subprocess``."""
    if status >= 0:
        return f"exit status {status}"
    try:
        return f"killed by {signal.Signals(-status).name}"
    except ValueError:
        return f"killed by signal {-status}"
