"""The errors we raise on purpose. The command line prints them as one line, without a traceback."""

from typing import Any


class DmsoptError(Exception):
    """An error whose message names the cause and the fix.

    If it ends a run, ``result`` holds the ``Result`` of the evaluations made so far.
    """

    result: Any = None


class InputError(DmsoptError, ValueError):
    """A problem, an option or a file is not valid."""


class BlackboxError(DmsoptError, RuntimeError):
    """The blackbox cannot be run, or crashed on every one of the first points."""


class ClusterError(DmsoptError, RuntimeError):
    """The dask scheduler cannot be reached, or its workers cannot load the blackbox."""


class JournalError(DmsoptError, RuntimeError):
    """A journal belongs to another problem, is in use, is damaged, or cannot be written."""
