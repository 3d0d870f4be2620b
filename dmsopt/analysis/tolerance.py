"""What tolerances do to the goals of a design, by the model of the outputs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dmsopt.analysis.prediction import Predictor
from dmsopt.analysis.side_by_side import limit_text, shown, trimmed_table
from dmsopt.analysis.text_table import printable
from dmsopt.core.arrays import Array
from dmsopt.core.threads import one_blas_thread
from dmsopt.models.output_model import Values
from dmsopt.problem.description import Description
from dmsopt.problem.goals import Goals
from dmsopt.problem.parameters import Variant
from dmsopt.problem.tolerances import Cloud
from dmsopt.records.history import History
from dmsopt.records.named_values import goal_values

_ROUNDS = 64
"""Each has its own values of the parameters, and its own draws of the model's error."""
_POINTS = 2, 32
"""The fewest and the most in a round, for errors in a chance of about 0.03 and 0.005."""
_WORK = 3e7  # Numbers that all the samples together may hold: a few seconds.
_DRAWS = 8


class Tolerance(dict[str, dict[str, Any]]):
    """For each objective and each name that has a limit, a dict that says how it varies.

    "nominal" is its value at the design. "mean", "std", "low" and "high" describe it within the tolerances,
    the last two as the ends of the central 95%. "std error" is the model's typical error there. What has a
    limit also has "chance": that of holding, with the model's error allowed for. For a vector or with cases,
    the numbers are of the worst entry.

    Attributes
    ----------
    chance
        That all the limits hold at once.
    unpredictable
        The names whose spread is smaller than the model's error, each with the reason in words.
    """

    def __init__(self) -> None:
        super().__init__()
        self.chance = 1.0
        self.unpredictable: dict[str, str] = {}

    def __str__(self) -> str:
        numbers = {"nominal": 6, "std": 3, "low": 6, "high": 6, "std error": 2}
        rows = [["", "nominal", "std", "2.5%", "97.5%", "model's error", "limit", "chance"]]
        for name, one in self.items():
            chance = f"{one['chance']:.0%}" if "chance" in one else ""
            rows.append(
                [name, *(shown(one[key], n) for key, n in numbers.items()), one.get("limit", ""), chance]
            )
        limits = sum("chance" in one for one in self.values())
        rows += [["all limits", *[""] * 6, f"{self.chance:.0%}"]] * (limits > 1)
        notes = [f"{name}: {reason}; check it by real runs." for name, reason in self.unpredictable.items()]
        table = trimmed_table(rows if limits else [row[:-2] for row in rows])
        return "\n".join([table, *map(printable, notes)])


@one_blas_thread()
def tolerance(history: History, cloud: Cloud) -> Tolerance:
    """See ``Result.tolerance``."""
    design, description = cloud.nominal, history.description
    predictor = Predictor(history, near=design.x[None], goals_only=True)
    predictor.check_parameters([name for name, _ in cloud.parameter_values(np.zeros(len(cloud.parameters)))])
    variant = Variant(parameters=design.parameters)
    if known := predictor.evaluated(design):  # It is the model's first point, and the cloud starts from it.
        nominal, sample = goal_values(known, description.under(variant)), predictor.model.sample_from_first
    else:
        predicted, sample = predictor.model.predict(design.x[None], variant), predictor.model.sample
        nominal = {name: float(predicted[name][0]) for name in predictor.goals}

    found, spreads, all_hold = Tolerance(), dict[str, list[dict[str, Any]]](), np.array(True)
    holds: dict[str, np.ndarray] = {}
    for name, drawn in _samples(predictor, sample, cloud).items():
        with np.errstate(all="ignore"):
            values, errors = drawn[0], predictor.inflation[name] * (drawn[1:] - drawn[0])
        goal, columns = name, predictor.goals[name]
        spread = {"nominal": nominal[name]} | _spread(values, errors)
        if columns:
            goal, held = description.sides[columns[0]].output, _holds(description, columns, values + errors)
            holds[goal], all_hold = holds.get(goal, True) & held, all_hold & held
            spread |= {"chance": float(held.mean())}
        spreads.setdefault(goal, []).append(spread)
    for goal, sides in spreads.items():
        found[goal] = one = min(sides, key=lambda side: side.get("chance", 1))  # A vector may have two.
        if goal in holds:
            columns = [j for j, side in enumerate(description.sides) if side.output == goal]
            one |= {"limit": limit_text(description, columns), "chance": float(holds[goal].mean())}
        if not one["std error"] <= one["std"]:
            found.unpredictable[goal] = "the model's error is larger than the spread that it predicts"
    found.chance = float(all_hold.mean())
    return found


def _samples(predictor: Predictor, sample: Callable[..., Values], cloud: Cloud) -> dict[str, Array]:
    """For each goal, the predictions at many designs of the cloud, and below them their possible values."""
    from scipy.stats import qmc  # Importing scipy.stats costs more than a small run.

    model, rng, n = predictor.model, np.random.default_rng(0), len(cloud.reach)
    affordable = _WORK / (_ROUNDS * (1 + _DRAWS) * max(model.width, 1))
    points = int(np.clip(affordable, *_POINTS)) if Goals(model.description).vectorized else 2 * _POINTS[0]
    X = cloud.points(2 * qmc.LatinHypercube(n, seed=rng).random(_ROUNDS * points) - 1)
    deviations = 2 * qmc.LatinHypercube(len(cloud.parameters), seed=rng).random(_ROUNDS) - 1
    rounds = []
    for some, deviation in zip(np.split(X, _ROUNDS), deviations, strict=True):
        variant = Variant(parameters=cloud.parameter_values(deviation))
        drawn = sample(some, model.draw(_DRAWS, rng), variant)
        rounds.append({name: drawn[name].copy() for name in predictor.goals})
    return {name: np.hstack([one[name] for one in rounds]) for name in predictor.goals}


def _spread(values: Array, errors: Array) -> dict[str, float]:
    """Of the designs at which the goal has a value."""
    values, errors = values[np.isfinite(values)], errors[np.isfinite(errors)]
    if not (values.size and errors.size):
        return dict.fromkeys(["mean", "std", "low", "high", "std error"], np.nan)
    low, high = np.quantile(values, [0.025, 0.975]).tolist()
    error, std = float(np.sqrt(np.square(errors).mean())), float(values.std()) if np.ptp(values) else 0.0
    return {"mean": float(values.mean()), "std": std, "low": low, "high": high, "std error": error}


def _holds(description: Description, columns: list[int], values: Array) -> np.ndarray:
    sides = (description.sides[j] for j in columns)
    return np.logical_and.reduce([sign * (values - bound) <= 0 for _, sign, bound in sides])
