"""A problem's coarse model as a blackbox."""

from collections.abc import Mapping

from dmsopt.blackbox.fingerprint import digests_of
from dmsopt.core.digest import digest
from dmsopt.core.errors import InputError
from dmsopt.problem.parameters import Variant
from dmsopt.problem.problem import Problem


def as_problem(problem: Problem) -> Problem:
    """The problem with its coarse model in the place of the full one."""
    try:
        if isinstance(problem.surrogate, Mapping):
            return problem.replace(parameters=problem.surrogate, surrogate=None)
        return problem.replace(fun=problem.surrogate, vectorized=False, surrogate=None)
    except InputError as error:
        raise InputError(f"in the problem's surrogate: {error}") from None


def surrogate_variant(problem: Problem) -> Variant:
    """The variant of the coarse model's runs. It changes when that model does, so that old runs lapse."""
    if isinstance(problem.surrogate, Mapping):
        return Variant(parameters=tuple(sorted(problem.surrogate.items())), surrogate="parameters")
    parts = sorted(digests_of(problem.surrogate).values())
    return Variant(surrogate=str(digest([parts, as_problem(problem).description.fingerprint])))
