"""Calls to the functions of ``worker`` as dask tasks, and their answers."""

import asyncio
import pickle
from collections.abc import Callable
from typing import Any

from distributed import Future

from dmsopt.core.errors import ClusterError, DmsoptError
from dmsopt.evaluate.values import CannotLoad


def entry_point() -> Callable[..., Any]:
    """The function of every task. Being local, it travels by value.

    A task that names a module which a worker lacks shuts that worker down, and one that raises is
    logged; so this imports dmsopt by itself, and returns errors.
    """

    def dmsopt_task(action: str, arguments: bytes) -> bytes:
        import importlib
        import pickle

        try:
            worker = importlib.import_module("dmsopt.evaluate.worker")
            return pickle.dumps((False, getattr(worker, action)(*pickle.loads(arguments))))
        except (Exception, KeyboardInterrupt) as error:
            return pickle.dumps((True, error))

    return dmsopt_task


def answer(reply: bytes) -> Any:
    raised, value = pickle.loads(reply)
    if raised:
        raise value
    return value


async def result_of(future: Future) -> Any:
    """If we are cancelled, dask's wait is left to end with the future: cut short, it logs a traceback."""
    waiting = asyncio.ensure_future(future)
    waiting.add_done_callback(lambda _: waiting.cancelled() or waiting.exception())
    await asyncio.wait([waiting])
    return answer(waiting.result())


def explained(error: BaseException, address: str) -> BaseException:
    if isinstance(error, CannotLoad | ImportError):
        return ClusterError(
            f"the worker at {address} cannot load the function: {error}. Give the workers the same Python "
            "environment and modules as this process, with dmsopt installed"
        )
    if isinstance(error, DmsoptError | KeyboardInterrupt):
        return error
    unexpected = ClusterError(f"the worker at {address} failed: {type(error).__name__}: {error}")
    unexpected.__cause__ = error
    return unexpected
