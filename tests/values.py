"""Between the outputs that an outcome holds and the objectives and constraints that tests speak of."""

import numpy as np

from dmsopt.core.names import numbered
from dmsopt.records.assessment import assess
from dmsopt.records.outcome import Evaluation, Outcome


def f_of(outcome):
    """The objectives of a problem that has no names for them; none after a failure."""
    names = numbered("f", len(outcome.outputs) * (outcome.failure is None))
    return tuple(outcome.outputs[name] for name in names if name in outcome.outputs)


def outcome_with(f, g=(), description=None, **fields):
    objectives = (description and description.objectives) or numbered("f", len(f))
    names = objectives + (description.returned if description else numbered("g", len(g)))
    return Outcome(dict(zip(names, map(float, (*f, *g)), strict=False)), **fields)


def evaluation_with(id, x, f, g=(), description=None):
    """It has failed if there is no ``f``."""
    f, g = tuple(map(float, f)), tuple(map(float, g))
    outcome = outcome_with(f, g, description) if f else Outcome(failure="NaN")
    return Evaluation(id, np.array(x, dtype=float, ndmin=1), outcome, "poll", f=f, g=g)


class Assessed:
    """An outcome that also has the ``f`` and ``g`` that it amounts to."""

    def __init__(self, outcome, description, x=None):
        e = assess(np.zeros(len(description.variables)) if x is None else x, outcome, description)
        self.outcome, self.f, self.g = e.outcome, e.f, e.g

    def __getattr__(self, name):
        return getattr(self.outcome, name)
