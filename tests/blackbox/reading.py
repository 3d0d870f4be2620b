"""Reading the output ``mass`` from a text, as if a program had written it into the current directory."""

from pathlib import Path

from dmsopt import Problem
from dmsopt.blackbox.program.reading.reader import Reader
from dmsopt.blackbox.program.reading.rules import read_rule
from dmsopt.blackbox.returned import Failure
from tests.values import Assessed

KNOWN = Problem(print, variables={"w": (0, 1)}, objectives=["mass"]).description


def _reader(text, rule):
    Path(rule.get("file", "stdout.txt")).write_bytes(text if isinstance(text, bytes) else text.encode())
    return Reader("stdout.txt", {"mass": read_rule("mass", rule)} if rule else {}, 1e20, False)


def read(text, **rule):
    """The outcome."""
    try:
        (outcome,) = _reader(text, rule).outcomes(Path(), KNOWN, 1)
    except Failure as failure:
        outcome = failure.outcome(0)
    return Assessed(outcome, KNOWN)


def found(text, **rule):
    """The reading, which has vectors and doubts."""
    return _reader(text, rule).read(Path(), KNOWN)[0]
