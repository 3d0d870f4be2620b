"""Sharing the evaluations among moves by what each has gained lately."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

_MEMORY = 0.95  # About the last twenty evaluations of a move count.
_POWER = 0.8  # Below 1, since a rate from so few evaluations is uncertain.
_FLOOR = 0.015  # The least share, so that no move is ever given up.


class Prospect(NamedTuple):
    """The gain that we hope for from a move's t-th try before it has shown any: ``hope / t ** fading``."""

    name: str
    hope: float
    fading: int


class Payoffs:
    """A move's share grows with its recent gain per evaluation plus a hope that fades as it is tried.

    Gains from filling the front fall like 1/t², and the hope of the exploring moves only like 1/t,
    so exploration takes over just when the known front has little left to give.
    """

    def __init__(self) -> None:
        self._gain: defaultdict[str, float] = defaultdict(float)
        self._weight: defaultdict[str, float] = defaultdict(float)
        self._tries: defaultdict[str, int] = defaultdict(int)

    def choose(self, prospects: Sequence[Prospect], rng: np.random.Generator) -> str:
        rates = [
            (self._gain[name] / (self._weight[name] + 1) + hope / (1 + self._tries[name]) ** fading) ** _POWER
            for name, hope, fading in prospects
        ]
        total = sum(rates)
        shares = list(accumulate(rate / total + _FLOOR for rate in rates))
        chosen = prospects[bisect_left(shares, rng.random() * shares[-1])].name
        self._tries[chosen] += 1
        return chosen

    def credit(self, name: str, gain: float) -> None:
        self._gain[name] = _MEMORY * self._gain[name] + min(gain, 0.1)  # One stroke of luck is no trend.
        self._weight[name] = _MEMORY * self._weight[name] + 1
