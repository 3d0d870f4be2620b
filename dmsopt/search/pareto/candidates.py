"""Maximizing the rating: a pool of candidates around the base, refined once."""

import numpy as np
from scipy.spatial.distance import cdist

from dmsopt.core.arrays import Array
from dmsopt.engine.level_embedding import other_levels
from dmsopt.search.pareto.scorer import SETTINGS, Candidates, CandidateScorer

_GROUP, _ELITE, _OCTAVES = SETTINGS.group, SETTINGS.elite, SETTINGS.octaves


def best_candidates(scorer: CandidateScorer, additive: bool) -> Candidates:
    """All that were rated. They stay within the base's radius, unless they follow evaluated points."""
    shared, u = scorer.shared, scorer.u
    space, radius = shared.space, shared.radius[scorer.base]
    granular = space.granule.any()

    def predict(moves: Array) -> Candidates:
        U = space.clip(u + moves)
        return scorer.predict(space.round(U) if granular else U)

    def at_any_levels(moves: Array) -> Candidates:
        return predict(np.vstack([moves, other_levels(shared.state, u + moves) - u]))

    gradients, q = scorer.gradients(), shared.cache.q
    downhill = _downhill(scorer, gradients[:, :q], radius)
    scattered = _scattered(scorer, np.full((2 * _GROUP, 1), radius))
    pool = at_any_levels(np.concatenate([downhill, scattered, _along_front(scorer, radius)]) * ~space.choices)
    for _ in range(1 + space.choices.any()):  # Once more, for the numbers to follow a change of level.
        elite = pool.U[np.argsort(-pool.rating, kind="stable")[:_ELITE]] - u
        pool = pool.join(at_any_levels(_refined(scorer, elite, downhill, additive)))

    # Fronts often lie on a constraint, and an equality leaves a band that no random move hits.
    if pool.G.size and (broken := np.flatnonzero((pool.G > 0).any(axis=1))).size:
        order = pool.merit if shared.front else pool.rating
        corrected = pool.take(broken[np.argsort(-order[broken], kind="stable")[:_GROUP]])
        for _ in range(3):
            corrected = predict(_onto_constraints(scorer, corrected, gradients[:, q:]) - u)
        near = np.abs((corrected.U - u) * ~space.choices).max(axis=1) <= 2 * radius
        pool = pool.join(corrected.take(np.flatnonzero(near)))
    return pool


def _refined(scorer: CandidateScorer, elite: Array, downhill: Array, additive: bool) -> Array:
    """The ``elite`` moves, the best most often, each changed by another, by a descent or at random."""
    shared, space = scorer.shared, scorer.shared.space
    draws = shared.rng.random((3 * _GROUP, 3))
    parents = elite[(draws[:, 0] ** 2 * _ELITE).astype(int)]
    changes = _scattered(scorer, space.gaps(parents, 0 * parents).max(axis=1, keepdims=True) / 2)
    changes[:_GROUP] = elite[(draws[:_GROUP, 1] * _ELITE).astype(int)] * (1.5 * draws[:_GROUP, 2:] - 0.5)
    changes[_GROUP : _GROUP + _GROUP // 2] = downhill[: _GROUP // 2] / 2
    limit = np.maximum(np.maximum(shared.radius[scorer.base], space.granule), np.abs(parents))
    moves = np.minimum(np.maximum(parents + changes * ~space.choices, -limit), limit)
    if additive:  # An additive model knows each coordinate of every data point, wherever the others are.
        donors = shared.cache.U[scorer.rows[(draws[-_GROUP:, 1] * len(scorer.rows)).astype(int)]]
        swapped = shared.rng.random((_GROUP, space.n)) < 1.5 / space.n
        moves[-_GROUP:] = np.where(swapped, donors - scorer.u, parents[-_GROUP:])
    return moves


def _onto_constraints(scorer: CandidateScorer, candidates: Candidates, gradients: Array) -> Array:
    """The points moved a little inside the linearized constraints, by projecting on the worst in turn."""
    space, U = scorer.shared.space, candidates.U
    lengths = np.hypot.reduce(gradients, axis=0, initial=1e-200)
    normals, excess = gradients / lengths, np.clip(candidates.G, -1e6 * lengths, 1e6 * lengths) / lengths
    for _ in range(min(2 * len(lengths), 8)):
        worst = excess.argmax(axis=1)
        length = SETTINGS.overshoot * np.maximum(excess.max(axis=1), 0)
        moved = space.clip(U - length[:, None] * normals.T[worst])
        excess, U = excess + (moved - U) @ normals, moved
    return U


def _downhill(scorer: CandidateScorer, gradients: Array, radius: float) -> Array:
    """Along random mixtures of the objectives' steepest descents, kept off the bounds that are active."""
    space, rng, u = scorer.shared.space, scorer.shared.rng, scorer.u
    gradients = gradients / (np.abs(gradients).max(axis=0) + 1e-300)
    gradients /= np.sqrt((gradients * gradients).sum(axis=0)) + 1e-300
    moves = -(rng.exponential(size=(_GROUP, gradients.shape[1])) ** 2) @ gradients.T
    moves[np.where(moves < 0, u <= space.lower, u >= space.upper)] = 0
    lengths = radius * 2 ** (-_OCTAVES * rng.random((_GROUP, 1)))
    return moves * (lengths / (np.abs(moves).max(axis=1, keepdims=True) + 1e-100))


def _scattered(scorer: CandidateScorer, radii: Array) -> Array:
    """One move for each of ``radii`` (k, 1): a random subset of coordinates, at a random scale below it."""
    space, rng = scorer.shared.space, scorer.shared.rng
    draws = rng.random((len(radii), space.n + 2))
    chance = draws[:, 2:]
    chosen = chance <= np.maximum(draws[:, :1] ** 2, chance.min(axis=1, keepdims=True))
    scales = np.maximum(radii * 2 ** (-_OCTAVES * draws[:, 1:2]), space.granule)
    return chosen * scales * rng.standard_normal(chance.shape)


def _along_front(scorer: CandidateScorer, radius: float) -> Array:
    """Towards, away from and between the neighbours on the front."""
    shared, u = scorer.shared, scorer.u
    if len(shared.front) > 1:
        count = min(len(shared.front) - 1, 3 * shared.cache.q)
        distances = cdist(shared.progress.normalized(shared.cache.F[[scorer.base]]), shared.progress.Z)[0]
        near = np.sort(np.argpartition(distances, count)[: count + 1])
        spokes = shared.cache.U[shared.front.rows[near]] - u
    else:
        spokes = (shared.cache.U[scorer.rows] - u) * min(1.0, radius / scorer.extent)
    draws = shared.rng.random((_GROUP, 4))
    first, second = spokes[(draws[:, :2].T * len(spokes)).astype(int)]
    moves = first * (2 * draws[:, 2:3] - 1)
    third = _GROUP // 3
    moves[:third] = first[:third] * draws[:third, 2:3] + second[:third] * draws[:third, 3:] / 2
    return moves
