"""The global search on Gaussian processes of the raw outputs, with the formulas applied to their samples.

A candidate is rated on eight samples of the outputs. The entries and cases of one output share their length
scales, so a fit to p points costs O(p³ + p²k) for k entries, and samples keep the correlation among the
entries. The likelihood chooses among the values, their logarithms, and the values with outliers shrunk.

With hundreds of outputs only the candidates with the best predictions are sampled, and with thousands fewer
candidates are rated. On a front this search finds most of the first 5 (n + 1) points after the initial
design.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, logsumexp

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.state import State
from dmsopt.models.gp.shared import GroupedProcess, SharedProcess
from dmsopt.models.training import evenly_spaced, shrink_outliers, typical_size
from dmsopt.search.gaussian.acquisition import Acquisition
from dmsopt.search.gaussian.box import SearchBox
from dmsopt.search.gaussian.search import GlobalSearch
from dmsopt.search.gaussian.settings import Settings
from dmsopt.search.outputs.table import OutputTable

_SAMPLES = 8  # Of the outputs at each candidate. They come in opposite pairs, and all candidates share them.
_VALUES = 120_000
"""The most predicted numbers in a round of candidates, and the most sampled ones. With many outputs, only the
candidates whose predictions are rated highest are sampled, and with thousands only some are predicted."""
_LEAST_SAMPLED = 4  # Candidates that are sampled however many outputs there are: the next round's parents.
_SMOOTHING = 0.4
"""Each sample stands for a normal distribution with this share of the samples' deviation. So a candidate has
a worth, and a slope, even where none of its few samples is feasible or gains."""
_SUREST = 1e-4  # The least such deviation, in goals of order 1: a formula of inputs has none.
_ROUGH = 0.05  # The deviation that predictions are rated with before there are samples.
_TINY = 1e-300  # Keeps logarithms finite.


class SampledAcquisition(Acquisition):
    """The expected gain of the feasible samples of the goals (Astudillo and Frazier 2019).

    A kink or a square in a formula is then exact, and so is a formula of inputs.
    """

    def __init__(self, state: State, box: SearchBox, settings: Settings) -> None:
        super().__init__(state, box, settings)
        self._table = OutputTable.of(state)
        self._layout = self._table.layout

    def expect(self, V: Array) -> None:
        F, G = self._goals(V, self._model.predict(V))
        self._model = self._model.expecting(V)
        if self._outputs.q:
            self._gain.add(F[(G <= 0).all(axis=1) & np.isfinite(F).all(axis=1)])

    def _fit_model(self, V: Array, rows: Indices) -> GroupedProcess:
        table, rng = self._table, self._state.rng
        if tune := self._columns is None or table.layout is not self._layout:
            self._columns, self._layout = ([], 0), table.layout
            self._processes = GroupedProcess(table.layout.groups, lambda: self._new_model(SharedProcess))
        self._processes.fit(V, table.values(rows), tune)
        self._errors = self._processes.draw(_SAMPLES, rng)
        self._units = typical_size(self._state.cache.G[rows])
        return self._processes

    def _gain_and_chance(self, V: Array) -> tuple[Array, Array]:
        most = max(_VALUES // max(self._errors.size, 1), _LEAST_SAMPLED)
        worth, chance = np.full(len(V), -np.inf), np.zeros(len(V))
        chosen = evenly_spaced(np.arange(len(V)), most * _SAMPLES)
        if len(chosen) > most:
            rough = self._rated(V[chosen], self._model.predict(V[chosen])[None], _ROUGH)
            chosen = chosen[np.argsort(-np.add(*rough), kind="stable")[:most]]
        errors = self._errors * (self._deviation_factor if self._outputs.q else 1)
        worth[chosen], chance[chosen] = self._rated(V[chosen], self._model.sample(V[chosen], errors), _SUREST)
        return worth, chance

    def _rated(self, V: Array, Y: Array, least: float) -> tuple[Array, Array]:
        """The log gain given feasibility and the log chance of that, from samples ``Y`` (s, m, k)."""
        F, G = self._goals(V, Y)
        valued = np.asarray(np.isfinite(F).all(axis=2) & np.isfinite(G).all(axis=2))
        F, G = (np.where(valued[:, :, None], values, 0) for values in (F, G))
        F_std, G_std = (_SMOOTHING * values.std(axis=0) + least for values in (F, G))
        chances = np.where(valued, log_ndtr(-G / G_std).sum(axis=2), -1e12)
        chance = logsumexp(chances, axis=0)
        if not self._outputs.q:
            return np.zeros(len(V)), chance - np.log(len(Y))
        gains = self._gain(F.reshape(-1, F.shape[2]), np.tile(F_std, (len(Y), 1))).reshape(valued.shape)
        worth = logsumexp(np.log(np.maximum(gains, _TINY)) + chances, axis=0)
        return worth - chance, chance - np.log(len(Y))

    def _goals(self, V: Array, Y: Array) -> tuple[Array, Array]:
        """The objectives and the constraints, on scales of order 1 with outliers shrunk."""
        F, G = self._table.goals(self._box.outward(V), Y)
        return self._outputs.normalized(F) if self._outputs.q else F, shrink_outliers(G / self._units)


@dataclass(frozen=True)
class SampledSearch(GlobalSearch):
    """The global search for goals that are formulas: it models the raw outputs in their place."""

    _acquisition = SampledAcquisition
    _step = "global output search"
