"""A function of ours in a new interpreter, which does not outlive us."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import connection
from pathlib import Path
from typing import Any

import psutil

from dmsopt.core import processes
from dmsopt.executors.sandbox import supervisor

EXIT_HOOKS = 10.0
"""Seconds that an idle child is given to exit by itself."""

# The package's __init__ imports the solvers and SciPy, which takes a second. It is put off until
# the user's code asks for one of its names.
_BOOTSTRAP = """\
import importlib.util, json, sys
with open(sys.argv[1]) as file:
    sys.path[:], sys.argv[:], module, name, arguments = json.load(file)
package = sys.modules["dmsopt"] = importlib.util.module_from_spec(importlib.util.find_spec("dmsopt"))
def complete(attribute, package=package):
    del package.__getattr__
    package.__spec__.loader.exec_module(package)
    return getattr(package, attribute)
package.__getattr__ = complete
getattr(importlib.import_module(module), name)(*arguments)
"""


class Died(Exception):
    """The child has ended."""


class Child:
    """Runs ``main(address, key, *arguments)``, which calls ``accept(address, key)`` to talk to us.

    Unlike multiprocessing, this does not run the user's script again. Ctrl-C in a terminal reaches
    the driver alone, which then stops the rest. Only ``stop`` may be called from a second thread.
    """

    def __init__(self, main: Callable[..., None], *arguments: Any) -> None:
        outer = os.environ.get(processes.MARK, "")  # What our children start is our own supervisor's too.
        self.scratch = tempfile.mkdtemp(prefix="dmsopt-", dir=outer if Path(outer or "\0").is_dir() else None)
        name = f"dmsopt-{secrets.token_hex(8)}"
        addresses = {"linux": f"\0{name}", "win32": rf"\\.\pipe\{name}"}
        self._address, self._key = addresses.get(sys.platform, f"{self.scratch}/s"), secrets.token_hex()
        self._channel: Any = None
        reader, writer = os.pipe()
        self._lifeline = os.fdopen(writer, "wb", 0)
        try:
            self._keeper = self._start(reader, main, self._address, self._key, *arguments)
        finally:
            os.close(reader)

    def send(self, message: object) -> None:
        try:
            self._channel.send(message)
        except OSError:
            raise Died from None

    def receive(self, timeout: float) -> Any:
        """The child's next message; it speaks first. Raises ``TimeoutError`` or ``Died``."""
        deadline = time.monotonic() + timeout
        try:
            while not self._has_spoken(min(max(deadline - time.monotonic(), 0), 1)):
                if not processes.alive(self._keeper):
                    raise Died
                if time.monotonic() >= deadline:
                    break
            else:
                return self._channel.recv()
        except (EOFError, OSError):
            raise Died from None
        raise TimeoutError

    def dismiss(self, leave: bool) -> None:
        """Let an idle child exit as a script does. With ``leave``, the processes it started may stay."""
        with suppress(OSError, Died):
            if leave:
                Path(self.scratch, supervisor.LEAVE).touch()
            if self._channel:
                self.send(None)
            else:
                self.stop()

    def stop(self) -> None:
        """Begin to end the child and all its descendants."""
        with suppress(OSError, ValueError):
            self._lifeline.write(b".")

    def close(self, patience: float = 0) -> int:
        """The exit status, once everything is gone. The child is stopped after ``patience`` seconds."""
        if self._lifeline.closed:
            return self._status
        processes.wait_for([self._keeper], patience)
        self.stop()
        processes.wait_for([self._keeper], 5 * processes.GRACE)
        with suppress(psutil.Error):
            self._keeper.kill()
        status = int(self._keeper.wait() or 0)
        if Path(self.scratch).exists():  # The supervisor did not get to the end of its work.
            processes.end(lambda: processes.family(self.scratch, self._keeper.pid))
            shutil.rmtree(self.scratch, ignore_errors=True)
        for end in filter(None, (self._lifeline, self._channel)):
            end.close()
        self._status: int = (
            supervisor.SIGNALLED - status if 0 < status - supervisor.SIGNALLED < 64 else status
        )
        return self._status

    def _has_spoken(self, seconds: float) -> bool:
        if not self._channel:
            try:
                self._channel = connection.Client(self._address, authkey=self._key.encode())
            except (FileNotFoundError, ConnectionRefusedError):
                time.sleep(min(seconds, 0.01))
                return False
        return bool(self._channel.poll(seconds))

    def _start(self, lifeline: int, main: Callable[..., None], *arguments: Any) -> psutil.Process:
        return psutil.Popen(
            self._command(supervisor.keep, os.getpid(), self._command(main, *arguments)),
            stdin=lifeline,
            env=os.environ | {processes.MARK: self.scratch},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def _command(self, main: Callable[..., Any], *arguments: Any) -> list[str]:
        """The call goes in a private file: other users can read a command line, and so the key."""
        path, call = (
            [entry for entry in sys.path if isinstance(entry, str)],
            Path(self.scratch, main.__name__),
        )
        call.write_text(json.dumps([path, sys.argv, main.__module__, main.__name__, arguments], default=str))
        return [sys.executable, "-P", "-c", _BOOTSTRAP, str(call)]


def accept(address: str, key: str) -> Any:
    """The child's end of the channel. Each side proves that it knows ``key``."""
    with connection.Listener(address, authkey=key.encode()) as listener:
        return listener.accept()
