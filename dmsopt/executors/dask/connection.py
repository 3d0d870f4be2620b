"""A dask client for a scheduler that the user named or that we started."""

import logging
import threading
from contextlib import ExitStack
from typing import Any

import dask
from distributed import Client

from dmsopt.core.errors import ClusterError, InputError


class SchedulerLost(ClusterError):
    """The scheduler cannot be reached, or no longer."""


def connect(target: Any, stack: ExitStack, **options: Any) -> Client:
    """The user's client, or a new one that leaves dask's configuration alone and ends with ``stack``."""
    if isinstance(target, Client):
        if target.asynchronous or target.status != "running":
            state = "asynchronous" if target.asynchronous else target.status
            raise InputError(f"the client is {state}; give a running, blocking one, or an address")
        return target
    if not (isinstance(target, str) and target.strip()) and not hasattr(target, "scheduler_address"):
        raise InputError(
            f"client must be a distributed.Client or an address such as tcp://host:8786, not {target!r}"
        )
    # dask's default of 30 s is a long wait to learn of a mistyped address.
    if dask.config.get("distributed.comm.timeouts.connect") == "30s":
        options.setdefault("timeout", 10)
    # In two steps, because a client that fails to connect must be closed too.
    client = Client.__new__(Client)
    try:
        client.__init__(target, set_as_default=False, **options)
    except Exception as error:
        _disconnect(client)
        cause = str(error.__cause__ or error).rpartition(">: ")[2]
        raise SchedulerLost(
            f"cannot connect to the dask scheduler at {target} ({cause}). Check that it is running, its "
            "address and, for tls://, the certificates in dask's configuration"
        ) from error
    if isinstance(target, str):  # a cluster object shares its thread with the client
        _silence(client.sync(_thread), stack)
    stack.callback(_disconnect, client)
    return client


async def _thread() -> int:
    return threading.get_ident()


def _silence(thread: int, stack: ExitStack) -> None:
    """Drop the tracebacks that our client logs on losing the scheduler, which we report in one line."""

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    for name in "distributed.batched", "distributed.client":
        logging.getLogger(name).addFilter(from_elsewhere)
        stack.callback(logging.getLogger(name).removeFilter, from_elsewhere)


def _disconnect(client: Client) -> None:
    try:
        client.close(timeout=5)
    except Exception:
        # A frozen scheduler does not answer, and the client would wait for it again at exit.
        client.status = "closed"
