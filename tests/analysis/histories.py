"""Histories made from arrays, for the tests of this layer."""

import numpy as np

from dmsopt import Choice, Problem, Real, Result, Status
from dmsopt.core.names import numbered
from dmsopt.io.journal.file import Journal
from dmsopt.problem.description import Description
from dmsopt.records.assessment import assessed
from dmsopt.records.history import History
from dmsopt.records.outcome import Evaluation, Outcome
from dmsopt.records.outputs import outcome_of
from tests.values import outcome_with


def make_history(F, G=None, *, times=None, batch_size=1, failure="NaN", detail="", workers=1, **fields):
    """A row with NaN is a failure. ``times`` holds (start, end) pairs; ``fields`` are names and so on."""
    F = np.asarray(F, dtype=float)
    N, q = F.shape
    G = np.empty((N, 0)) if G is None else np.asarray(G, dtype=float)
    described = {
        "variables": ("x1", "x2"),
        "lower": (0.0, 0.0),
        "upper": (1.0, 1.0),
        "granularity": (0.0, 0.0),
        "objectives": numbered("f", q),
        "maximize": (False,) * q,
        "constraints": numbered("g", G.shape[1]),
        "unrelaxable": (False,) * G.shape[1],
    } | fields
    X = np.random.default_rng(0).random((N, len(described["variables"])))
    sizes = np.broadcast_to(batch_size, N).tolist()
    evaluations = []
    for i in range(N):
        started, finished = (i // workers, i // workers + 0.8) if times is None else times[i]
        f, g = tuple(F[i].tolist()), tuple(G[i].tolist())
        values = {"outputs": outcome_with(f, g, Description(**described)).outputs}
        if np.isnan(F[i]).any():
            values = {"failure": failure, "detail": detail}
            f = g = ()
        outcome = Outcome(**values, started=1e9 + started, finished=1e9 + finished, worker=f"w{i % workers}")
        evaluations.append(Evaluation(i, X[i], outcome, "poll", i // workers + 1, sizes[i], f=f, g=g))
    return History(Description(**described), evaluations)


def sphere_history(N, q, seed=0, **options):
    """Points closing in on the unit sphere, a fifth of them infeasible and a twentieth failed."""
    rng = np.random.default_rng(seed)
    F = np.abs(rng.normal(size=(N, q)))
    F *= ((1 + rng.exponential(np.linspace(1, 0.02, N))) / np.linalg.norm(F, axis=1))[:, None]
    F[rng.random(N) < 0.05] = np.nan
    F *= np.where(options.get("maximize", False), -1, 1)
    return make_history(F, rng.random((N, 1)) - 0.8, **options)


def write_front(path, history):
    Result(history, Status.MAX_EVALS, "", 0).to_csv(path)


def write_journal(path, history, finished=True):
    with Journal(path, history.description) as journal:
        for evaluation in history.evaluations:
            journal.append(evaluation)
        if finished:
            journal.finish("max_evals", "The budget is spent.", 1)
    return path


def named_history(q=2, N=60, levels=("steel", "<b>oak</b>", "=$a$")):
    """Designs of every kind of variable and output. Every tenth is ruled out, and would beat all the rest."""
    known = Problem(
        dict,
        variables={
            "alloy": Choice(levels),
            "damping": Real(1e-6, 1, log=True),
            "coat": Real(0, 1, when={"alloy": levels[:1]}),
        },
        objectives=dict.fromkeys(["mass", "cost", "drag", "noise"][:q], "minimize"),
        limits={"stress": (None, 250), "mass": (None, 0.9)},
    ).description
    rng, evaluations = np.random.default_rng(0), []
    for i in range(N):
        f, allowed = np.abs(rng.normal(size=4)), i % 10 < 9
        f *= (1 + rng.exponential(0.05)) / np.linalg.norm(f[: max(q, 2)]) * (1 if allowed else 0.5)
        outputs = dict(zip(known.objectives, f.tolist(), strict=False))
        outputs |= {"stress": rng.uniform(100, 280), "cells": "n/a" if i == 1 else 900 + i}
        outputs |= {"mesh": ("fine", "@coarse")[i % 2]} if i % 7 else {}
        x = np.array([i % len(levels), 10 ** rng.uniform(-6, 0) if allowed else 2.0, rng.random()])
        evaluations.append(
            assessed(
                Evaluation(i, known.canonical(x), outcome_of(outputs, known), "poll", allowed=allowed), known
            )
        )
    return History(known, evaluations)


def evaluated(problem, designs, outputs):
    """The history of a problem at these designs, with these outputs."""
    known = problem.description
    pairs = enumerate(zip(designs, outputs, strict=True))
    return History(
        known,
        [assessed(Evaluation(i, known.point(x), outcome_of(y, known), "poll"), known) for i, (x, y) in pairs],
    )
