"""Maximizing the rating: a pool of candidates around the base, refined once."""

import numpy as np
from scipy.spatial.distance import cdist

from dmsopt.core.arrays import Array
from dmsopt.search.front.outlook import Candidates, Outlook

_GROUP = 16  # Candidates of one kind. A second refinement of the pool cost a sixth more CPU for no gain.
_ELITE = 6
_OCTAVES = 4  # Moves range over this many halvings of the radius.


def best_candidates(outlook: Outlook, additive: bool) -> Candidates:
    """All that were rated. They stay within the base's radius, unless they follow evaluated points."""
    survey, u = outlook.survey, outlook.u
    space, radius = survey.space, survey.radius[outlook.base]
    granular = space.granule.any()

    def predict(moves: Array) -> Candidates:
        U = space.clip(u + moves)
        return outlook.predict(space.round(U) if granular else U)

    gradients, q = outlook.gradients(), survey.cache.q
    downhill = _downhill(outlook, gradients[:, :q], radius)
    scattered = _scattered(outlook, np.full((2 * _GROUP, 1), radius))
    pool = predict(np.concatenate([downhill, scattered, _along_front(outlook, radius)]))
    elite = pool.U[np.argsort(-pool.rating, kind="stable")[:_ELITE]] - u
    pool = pool.join(predict(_refined(outlook, elite, downhill, additive)))

    # Fronts often lie on a constraint, and an equality leaves a band that no random move hits.
    if pool.G.size and (broken := np.flatnonzero((pool.G > 0).any(axis=1))).size:
        order = pool.merit if survey.front else pool.rating
        corrected = pool.take(broken[np.argsort(-order[broken], kind="stable")[:_GROUP]])
        for _ in range(3):
            corrected = predict(_onto_constraints(outlook, corrected, gradients[:, q:]) - u)
        pool = pool.join(corrected.take(np.flatnonzero(np.abs(corrected.U - u).max(axis=1) <= 2 * radius)))
    return pool


def _refined(outlook: Outlook, elite: Array, downhill: Array, additive: bool) -> Array:
    """The ``elite`` moves, the best most often, each changed by another, by a descent or at random."""
    survey, space = outlook.survey, outlook.survey.space
    draws = survey.rng.random((3 * _GROUP, 3))
    parents = elite[(draws[:, 0] ** 2 * _ELITE).astype(int)]
    changes = _scattered(outlook, np.abs(parents).max(axis=1, keepdims=True) / 2)
    changes[:_GROUP] = elite[(draws[:_GROUP, 1] * _ELITE).astype(int)] * (1.5 * draws[:_GROUP, 2:] - 0.5)
    changes[_GROUP : _GROUP + _GROUP // 2] = downhill[: _GROUP // 2] / 2
    limit = np.maximum(np.maximum(survey.radius[outlook.base], space.granule), np.abs(parents))
    moves = np.minimum(np.maximum(parents + changes, -limit), limit)
    if additive:  # An additive model knows each coordinate of every data point, wherever the others are.
        donors = survey.cache.U[outlook.rows[(draws[-_GROUP:, 1] * len(outlook.rows)).astype(int)]]
        swapped = survey.rng.random((_GROUP, space.n)) < 1.5 / space.n
        moves[-_GROUP:] = np.where(swapped, donors - outlook.u, parents[-_GROUP:])
    return moves


def _onto_constraints(outlook: Outlook, candidates: Candidates, gradients: Array) -> Array:
    """The points moved a little inside the linearized constraints, by projecting on the worst in turn."""
    space, U = outlook.survey.space, candidates.U
    lengths = np.hypot.reduce(gradients, axis=0, initial=1e-200)
    normals, excess = gradients / lengths, np.clip(candidates.G, -1e6 * lengths, 1e6 * lengths) / lengths
    for _ in range(min(2 * len(lengths), 8)):
        worst = excess.argmax(axis=1)
        moved = space.clip(U - 1.1 * np.maximum(excess.max(axis=1), 0)[:, None] * normals.T[worst])
        excess, U = excess + (moved - U) @ normals, moved
    return U


def _downhill(outlook: Outlook, gradients: Array, radius: float) -> Array:
    """Along random mixtures of the objectives' steepest descents, kept off the bounds that are active."""
    space, rng, u = outlook.survey.space, outlook.survey.rng, outlook.u
    gradients = gradients / (np.abs(gradients).max(axis=0) + 1e-300)
    gradients /= np.sqrt((gradients * gradients).sum(axis=0)) + 1e-300
    moves = -(rng.exponential(size=(_GROUP, gradients.shape[1])) ** 2) @ gradients.T
    moves[np.where(moves < 0, u <= space.lower, u >= space.upper)] = 0
    lengths = radius * 2 ** (-_OCTAVES * rng.random((_GROUP, 1)))
    return moves * (lengths / (np.abs(moves).max(axis=1, keepdims=True) + 1e-100))


def _scattered(outlook: Outlook, radii: Array) -> Array:
    """One move for each of ``radii`` (k, 1): a random subset of coordinates, at a random scale below it."""
    space, rng = outlook.survey.space, outlook.survey.rng
    draws = rng.random((len(radii), space.n + 2))
    chance = draws[:, 2:]
    chosen = chance <= np.maximum(draws[:, :1] ** 2, chance.min(axis=1, keepdims=True))
    scales = np.maximum(radii * 2 ** (-_OCTAVES * draws[:, 1:2]), space.granule)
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
