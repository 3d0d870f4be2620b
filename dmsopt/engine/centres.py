"""The choice of iterate points in section 4.3 and 4.4 of Tavares et al."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from dmsopt.core.arrays import Mask
from dmsopt.core.errors import InputError
from dmsopt.engine.front import Front
from dmsopt.engine.state import State

Selection: TypeAlias = Callable[[State, Mask], list[int]]
"""Picks positions in ``state.barrier.feasible`` among those of the mask, of which there is at least one."""


@dataclass(frozen=True, kw_only=True)
class Gamma:
    """One point beside the largest gap Γ, equation (2); of two, the one with the larger step.

    Gaps are taken over all objectives, ``normalized`` by their ranges or not, or else in one
    objective that changes with each iteration (``cyclic``).
    """

    normalized: bool = False
    cyclic: bool = False

    def __post_init__(self) -> None:
        if self.normalized and self.cyclic:
            raise InputError("a cyclic Γ looks at one objective at a time; leave out normalized=True")

    def __call__(self, state: State, eligible: Mask) -> list[int]:
        front, q = state.barrier.feasible, state.cache.q
        gaps = []
        for i in [state.iteration % q] if self.cyclic else range(q):
            gap, ends = _largest_gap(front, i, eligible)
            spread = np.ptp(front.F[:, i]) if self.normalized else 1.0
            gaps.append((gap / (spread or 1.0), front.sizes[ends[0]], ends[0]))
        return [max(gaps)[2]]


@dataclass(frozen=True, kw_only=True)
class SpreadAndBest:
    """Both ends of the largest gap in a cyclic objective, and the best point of each objective.

    These are q + 2 centres ("spread + best values"). With ``alternate`` the two groups take turns
    ("spread or best values").
    """

    alternate: bool = False

    def __call__(self, state: State, eligible: Mask) -> list[int]:
        front, q = state.barrier.feasible, state.cache.q
        turn, phase = divmod(state.iteration, 2) if self.alternate else (state.iteration, None)
        chosen = [] if phase == 1 else _largest_gap(front, turn % q, eligible)[1]
        if phase != 0:
            left = eligible.copy()
            left[chosen] = False
            for i in range(q):
                if left.any():
                    values = np.where(left, front.F[:, i], np.inf)
                    chosen.append(int(np.argmax(np.where(values == values.min(), front.sizes, -1))))
                    left[chosen[-1]] = False
        return chosen


def largest_frame(state: State, eligible: Mask) -> list[int]:
    """The point with the largest frame, so that in the limit every frame shrinks to zero. Ties take turns."""
    sizes = np.where(eligible, state.barrier.feasible.sizes, -1)
    largest = np.flatnonzero(sizes == sizes.max())
    return [int(largest[state.iteration % len(largest)])]


def _largest_gap(front: Front, i: int, eligible: Mask) -> tuple[float, list[int]]:
    """The largest gap in objective ``i`` that has an eligible end, and such ends, larger step first."""
    if len(front) == 1:
        return 0.0, [0]
    values = front.F[:, i]
    order = np.argsort(values, kind="stable")
    can = eligible[order]
    gaps = np.where(can[:-1] | can[1:], np.diff(values[order]), -1.0)
    largest = gaps.max()
    pairs = [
        [int(end) for end in order[j : j + 2] if eligible[end]] for j in np.flatnonzero(gaps == largest)[:32]
    ]
    ends = max(pairs, key=lambda pair: front.sizes[pair].max())
    return float(largest), sorted(ends, key=lambda end: -front.sizes[end])
