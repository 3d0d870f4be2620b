"""Sharing the evaluations among searches by what each has gained lately.

With gains γ₁, γ₂, … from its latest point back, a search has the *rate*

    r = Σₖ λᵏ⁻¹ γₖ / (1 + Σₖ λᵏ⁻¹) + p

where p is its *prior gain*, and λ is the memory.
"""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import TypeAlias

from dmsopt.core import checks
from dmsopt.core.errors import InputError
from dmsopt.engine.direct_search import Search, attempt, check_part
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Batch, Gain, relay
from dmsopt.search.progress import Progress

Prior: TypeAlias = Callable[[State, int], float]
"""The gain to expect of a search's next turn, given the number that it has had. At 0 it gets none."""


def fading(prior_gain: float, decay: float = 2) -> Prior:
    """``prior_gain`` / (1 + turns) ** ``decay``. The gains from filling a front fall with a decay of 2."""
    return partial(_faded, checks.positive("a prior gain", prior_gain), decay)


def _faded(prior_gain: float, decay: float, state: State, turns: int) -> float:
    return power_law(turns, prior_gain, 1, decay)


def power_law(age: float, gain: float, length: float, decay: float) -> float:
    """``gain`` at first, and falling like 1 / age ** ``decay`` once the age is past ``length``."""
    return gain / (1 + age / length) ** decay


def phase(age: float, gain: float, length: float) -> float:
    """Nearly ``gain`` until the age is ``length``, and soon after that nearly nothing."""
    return gain / (1 + (age / length) ** 4)


@dataclass(eq=False)
class _Account:
    """A search's record in one run. ``gain`` and ``weight`` are discounted sums over its evaluations."""

    search: Search
    prior: Prior
    turns: int = 0
    gain: float = 0.0
    weight: float = 0.0
    credit: float = 0.0
    """The evaluations that it is owed."""


@dataclass(frozen=True, eq=False)
class Portfolio:
    """A search that gives each call to one of its ``searches``, more often to those that gain more.

    A search's rate is its recent gain per evaluation plus its prior gain. Its share of the evaluations
    is rate ** ``power``, over the sum for all, plus ``floor``. If it has no new point to try, another
    gets the turn. Gains are measured by ``Progress``, alike for all and for any number of objectives.

    Parameters
    ----------
    searches
        Each is a search, or a pair of a search and its prior gain: a number, which is divided by
        (1 + turns)², or a function of the state and the turns that it has had. The default is 0.01.
    memory
        What a gain still counts for after one more evaluation: at 0.95, about the last twenty count.
    power
        Below 1, since a rate from so few evaluations is uncertain.
    floor
        The least share, so that no search is ever given up.
    largest_gain
        No evaluation counts for more, since one stroke of luck is no trend.
    """

    searches: Sequence[Search | tuple[Search, float | Prior]]
    _: KW_ONLY
    memory: float = 0.95
    power: float = 0.8
    floor: float = 0.015
    largest_gain: float = 0.1

    def __post_init__(self) -> None:
        if not isinstance(self.searches, list | tuple) or not self.searches:
            raise InputError(f"searches must be a list of at least one search, not {self.searches!r}")
        for name, below in ("memory", 1), ("power", 2), ("floor", 1), ("largest_gain", 2):
            checks.positive(name, getattr(self, name), below)
        self._accounts()

    def __call__(self, state: State, centre: Centre) -> Attempt:
        rates = {
            account: (account.gain / (account.weight + 1) + prior) ** self.power
            for account in state.memory(self, self._accounts)
            if (prior := account.prior(state, account.turns)) > 0
        }
        rows_before, gain = len(state.cache), Gain.NONE
        while rates and len(state.cache) == rows_before and gain is not Gain.SUCCESS:
            self._share_out(rates, 1)
            account = max(rates, key=lambda account: account.credit)
            gain = max(gain, (yield from self._turn(account, rates, state, centre)))
            del rates[account]
        return gain

    def _accounts(self) -> list[_Account]:
        accounts = []
        for entry in self.searches:
            search, prior = entry if isinstance(entry, tuple) and len(entry) == 2 else (entry, 0.01)
            check_part("each search", search)
            accounts.append(_Account(search, prior if callable(prior) else fading(prior)))
        return accounts

    def _share_out(self, rates: dict[_Account, float], evaluations: int) -> None:
        total, whole = sum(rates.values()), 1 + self.floor * len(rates)
        for account, rate in rates.items():
            account.credit += evaluations * (rate / total + self.floor) / whole

    def _turn(self, account: _Account, rates: dict[_Account, float], state: State, centre: Centre) -> Attempt:
        """Call a search. It pays for one evaluation now, so that other workers see it, and for more later."""
        progress, rows_before, spent = Progress.of(state), len(state.cache), 0

        def measured(batch: Batch) -> Batch:
            def judge(row: int) -> Gain:
                nonlocal spent
                if row >= rows_before:
                    spent += 1
                    self._record(account, progress.gain(row))
                return batch.judge(row)

            return replace(batch, judge=judge)

        account.credit -= 1
        account.turns += 1
        gain = yield from relay(attempt(account.search, state, centre), measured)
        if len(state.cache) == rows_before:
            account.turns -= 1
            self._record(account, 0)
        elif spent > 1:
            self._share_out(rates, spent - 1)
            account.credit -= spent - 1
        return gain

    def _record(self, account: _Account, gain: float) -> None:
        account.gain = self.memory * account.gain + min(gain, self.largest_gain)
        account.weight = self.memory * account.weight + 1
