"""How a descent weighs the objective against the constraints."""

from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array


class Merit(NamedTuple):
    """f + Σ wⱼ max(gⱼ, 0) for y = (f, g); or, while ``restoring`` feasibility, max wⱼ max(gⱼ, 0)."""

    weights: Array
    restoring: bool = False

    def __call__(self, y: Array) -> float:
        if len(y) == 1:
            return float(y[0])
        penalties = self.weights * np.maximum(y[1:], 0)
        return float(penalties.max() if self.restoring else y[0] + penalties.sum())


def next_merit(
    last: Merit | None, y: Array, predicted: Array, multipliers: Array | None, slopes: Array
) -> Merit:
    """The merit by which to judge a step from values ``y`` to ``predicted`` ones.

    The weights are half as large again as the ``multipliers``, which makes the penalty exact, and fall with
    the averaging of Powell (1978). A step towards feasibility keeps at least 0.3 of what the penalties gain.
    ``slopes`` gives each output its unit, of which even an inactive constraint weighs a hundredth.
    """
    if multipliers is None and (y[1:] > 0).any():
        return Merit(1 / slopes[1:], restoring=True)
    weights = (1.5 * multipliers if multipliers is not None else 0) + 0.01 * slopes[0] / slopes[1:]
    if last is not None and not last.restoring:
        weights = np.maximum(weights, (weights + last.weights) / 2)
    relief = 0.7 * weights @ (np.maximum(y[1:], 0) - np.maximum(predicted[1:], 0))
    if 0 < relief < predicted[0] - y[0]:
        weights = weights * min((predicted[0] - y[0]) / max(relief, 1e-150), 1e12)
    return Merit(np.minimum(weights, 1e150))
