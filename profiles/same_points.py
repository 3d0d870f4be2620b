"""Shows whether a change alters the points that seeded runs evaluate.

A refactoring must not. Record the points before the change, and compare afterwards:

    python -m profiles.same_points record before.json
    python -m profiles.same_points compare before.json

The last digits of linear algebra differ between machines, so a record holds only where it was made.
"""

import argparse
import hashlib
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import dmsopt
from dmsopt import Choice, Integer, Real

FOR_FRONTS = "auto", "auto-fast", "dms", "boostdms", "parallel-boostdms"
FOR_ONE_OBJECTIVE = "auto", "auto-fast", "mads", "ce-mads", "lowess-mads", "coop-mads", "psd-mads"
EVALUATIONS = 70
"""Enough for every search of "auto" to have had a turn with four variables."""


def _valley(x: np.ndarray) -> Any:
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2), [x @ x - 3]


def _two_bowls(x: np.ndarray) -> Any:
    if x[0] + x[1] > 2.5:
        return None
    return [x @ x, np.sum((x - 1) ** 2)], [0.2 - x[2]]


def _beam(p: dict[str, Any]) -> dict[str, float]:
    density, modulus = {"steel": (7.8, 210), "aluminium": (2.7, 70), "titanium": (4.5, 110)}[p["alloy"]]
    return {
        "mass": density * (p["width"] + p["ribs"] / 8 + p["skin"]),
        "stiffness": modulus * p["width"] ** 3 * (1 + p["ribs"] / 4) * p["skin"] ** 0.1,
        "stress": 300 / p["width"] / (1 + p["skin"]),
    }


def _noisy_beam(rng: np.random.Generator) -> Any:
    return lambda p: {name: value * (1 + 0.03 * rng.normal()) for name, value in _beam(p).items()}


def runs() -> Iterator[tuple[str, dmsopt.Problem, dict[str, Any]]]:
    """A name, a problem and the options of each run."""
    box = [(-2, 2)] * 4
    named: dict[str, Any] = {
        "variables": {
            "width": (0.5, 3),
            "skin": Real(0.01, 1, log=True),
            "ribs": Integer(0, 8),
            "alloy": Choice(["steel", "aluminium", "titanium"]),
        },
        "limits": {"stress": (90, 250), "mass": (None, 20)},
        "constraints": ["2 width + ribs <= 11"],
    }
    both = {"mass": "minimize", "stiffness": "maximize"}
    problems = {
        "valley": (dmsopt.Problem(_valley, box, n_con=1), FOR_ONE_OBJECTIVE),
        "bowls": (dmsopt.Problem(_two_bowls, box, n_con=1), FOR_FRONTS),
        "beam": (dmsopt.Problem(_beam, objectives=both, **named), FOR_FRONTS),
        "stiff beam": (
            dmsopt.Problem(_beam, objectives={"stiffness": "maximize"}, **named),
            FOR_ONE_OBJECTIVE,
        ),
    }
    for name, (problem, methods) in problems.items():
        for method in methods:
            for seed, batch_size in (1, 1), (2, 4):
                options = {"method": method, "seed": seed, "batch_size": batch_size}
                yield f"{name}, {method}, seed {seed}", problem, options
    for objectives in both, {"stiffness": "maximize"}:
        function = _noisy_beam(np.random.default_rng(0))
        problem = dmsopt.Problem(function, objectives=objectives, noisy=True, **named)
        yield f"noisy beam with {len(objectives)} objectives, auto", problem, {"seed": 1}


def digests() -> dict[str, str]:
    """For each run, a digest of its points in the order proposed."""
    found = {}
    for name, problem, options in runs():
        X = dmsopt.minimize(problem, max_evals=EVALUATIONS, **options).history.X
        found[name] = hashlib.sha256(X.tobytes()).hexdigest()
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("file", type=Path)
    options = parser.parse_args()
    if options.action == "record":
        options.file.write_text(json.dumps(digests(), indent=1))
        return
    before, now = json.loads(options.file.read_text()), digests()
    changed = [name for name in before if before[name] != now.get(name)]
    print(*changed, f"{len(changed)} of {len(before)} runs have other points", sep="\n")
    sys.exit(bool(changed))


if __name__ == "__main__":
    main()
