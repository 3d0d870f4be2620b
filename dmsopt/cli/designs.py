"""The designs that the options of ``dmsopt eval`` name."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from dmsopt.api.result import Result
from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean

_WORDS = "front", "suggested"


def stored_designs(texts: list[str], journal: Path) -> list[tuple[int, dict[str, Any]]]:
    """The number and the variables of each design of a run that ``--design`` names."""
    if not journal.is_file():
        raise InputError(
            f"--design names an evaluation of a run, and there is none in {journal.parent}; "
            "run the problem first, or give the run's directory with --out"
        )
    result = Result.load(journal)
    rows = [row for text in texts for word in text.split(",") for row in _rows(word.strip(), result)]
    chosen = (result.history.evaluations[row] for row in dict.fromkeys(rows))
    return [(e.number, dict(e.inputs or result.description.design(e.x, labels=True))) for e in chosen]


def _rows(word: str, result: Result) -> list[int]:
    history = result.history
    objectives = result.description.objectives
    is_number = re.fullmatch(r"\d{1,12}", word, re.ASCII)
    if not is_number and word in (*_WORDS, *objectives):
        if not len(history.front):
            raise InputError(f"the run has no front, so there is no --design {word}. {result.message}")
        if word == "front":
            return history.front.tolist()
        if word == "suggested":
            return [int(history.front[result.compromise()])]
        return [int(history.front[(result.F * result.description.signs)[:, objectives.index(word)].argmin()])]
    if not is_number:
        hint = did_you_mean(word, [*_WORDS, *objectives])
        raise InputError(f"--design takes an evaluation's number or a word, not {word!r}; {hint}")
    if not (rows := np.flatnonzero(history.number == int(word)).tolist()):
        known = f"run from {history.number[0]} to {history.number[-1]}" if len(history) else "are none yet"
        raise InputError(f"the run has no evaluation {word}; its numbers, as in history.csv, {known}")
    return rows


def read_tolerances(texts: list[str]) -> dict[str, str]:
    tolerances: dict[str, str] = {}
    for text in texts:
        name, _, amount = (part.strip() for part in text.rpartition("="))
        if not (name and amount):
            raise InputError(f"--tolerance takes a name and a size, as in width=0.5 or load=2%, not {text!r}")
        if name in tolerances:
            raise InputError(f"--tolerance gives {name} twice; keep one")
        tolerances[name] = amount
    return tolerances
