"""Maximizing the rating: a pool of candidates around the base, refined twice."""

import numpy as np
from scipy.spatial.distance import cdist

from dmsopt.core.arrays import Array
from dmsopt.search.front.outlook import Candidates, Outlook

_GROUP = 16
_ELITE = 6
_ROUNDS = 2
_OCT = 4.0


def best_candidates(outlook: Outlook, additive: bool) -> Candidates:
    """Everything that was rated on the way; no move is longer than the base's radius unless it follows data."""
    survey, u = outlook.survey, outlook.u
    space, radius = survey.space, survey.radius[outlook.base]
    granular = space.granule.any()

    def predict(moves: Array) -> Candidates:
        U = space.clip(u + moves)
        return outlook.predict(space.round(U) if granular else U)

    downhill = _downhill(outlook, radius)
    scattered = _scattered(outlook, np.full((2 * _GROUP, 1), radius))
    pool = predict(np.concatenate([downhill, scattered, _along_front(outlook, radius)]))
    for _ in range(_ROUNDS):
        elite = pool.U[np.argsort(-pool.rating, kind="stable")[:_ELITE]] - u
        draws = survey.rng.random((3 * _GROUP, 3))
        parents = elite[(draws[:, 0] ** 2 * _ELITE).astype(int)]
        moves = _scattered(outlook, np.abs(parents).max(axis=1, keepdims=True) / 2)
        moves[:_GROUP] = elite[(draws[:_GROUP, 1] * _ELITE).astype(int)] * (1.5 * draws[:_GROUP, 2:] - 0.5)
        moves[_GROUP : _GROUP + _GROUP // 2] = downhill[: _GROUP // 2] / 2
        limit = np.maximum(np.maximum(radius, space.granule), np.abs(parents))
        moves = np.minimum(np.maximum(parents + moves, -limit), limit)
        if additive:  # An additive model knows each coordinate of every data point, wherever the others are.
            donors = survey.cache.U[outlook.rows[(draws[-_GROUP:, 1] * len(outlook.rows)).astype(int)]]
            swapped = survey.rng.random((_GROUP, space.n)) < 1.5 / space.n
            moves[-_GROUP:] = np.where(swapped, donors - u, parents[-_GROUP:])
        pool = pool.join(predict(moves))
    return pool


def _downhill(outlook: Outlook, radius: float) -> Array:
    """Along random mixtures of the objectives' steepest descents, kept off the bounds that are active."""
    space, rng, u = outlook.survey.space, outlook.survey.rng, outlook.u
    gradients = outlook.gradients()
    gradients = gradients / (np.abs(gradients).max(axis=0) + 1e-300)
    gradients /= np.sqrt((gradients * gradients).sum(axis=0)) + 1e-300
    moves = -(rng.exponential(size=(_GROUP, gradients.shape[1])) ** 2) @ gradients.T
    moves[np.where(moves < 0, u <= space.lower, u >= space.upper)] = 0
    lengths = radius * 2 ** (-_OCT * rng.random((_GROUP, 1)))
    return moves * (lengths / (np.abs(moves).max(axis=1, keepdims=True) + 1e-100))


def _scattered(outlook: Outlook, radii: Array) -> Array:
    """One move for each of ``radii`` (k, 1): a random subset of coordinates, at a random scale below it."""
    space, rng = outlook.survey.space, outlook.survey.rng
    draws = rng.random((len(radii), space.n + 2))
    chance = draws[:, 2:]
    chosen = chance <= np.maximum(draws[:, :1] ** 2, chance.min(axis=1, keepdims=True))
    scales = np.maximum(radii * 2 ** (-_OCT * draws[:, 1:2]), space.granule)
    return chosen * scales * rng.standard_normal(chance.shape)


def _along_front(outlook: Outlook, radius: float) -> Array:
    """Towards, away from and between the neighbours on the front."""
    survey, u = outlook.survey, outlook.u
    if len(survey.front) > 1:
        count = min(len(survey.front) - 1, 3 * survey.cache.q)
        distances = cdist(survey.normalized(survey.cache.F[[outlook.base]]), survey.Z)[0]
        spokes = (
            survey.cache.U[survey.front.rows[np.sort(np.argpartition(distances, count)[: count + 1])]] - u
        )
    else:
        spokes = (survey.cache.U[outlook.rows] - u) * min(1.0, radius / outlook.extent)
    draws = survey.rng.random((_GROUP, 4))
    first, second = spokes[(draws[:, :2].T * len(spokes)).astype(int)]
    moves = first * (2 * draws[:, 2:3] - 1)
    third = _GROUP // 3
    moves[:third] = first[:third] * draws[:third, 2:3] + second[:third] * draws[:third, 3:] / 2
    return moves
