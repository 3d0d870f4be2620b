"""The default method: it learns the number of objectives from the first evaluation, and chooses."""

from collections.abc import Sequence
from dataclasses import dataclass

from dmsopt.core.arrays import Array
from dmsopt.engine.mesh import Mesh
from dmsopt.engine.starts import new_points, single_point
from dmsopt.engine.state import State
from dmsopt.engine.steps import Batch, Context, Gain, Solver, Step
from dmsopt.methods.auto_front import AutoFront
from dmsopt.methods.auto_single import AutoSingle


@dataclass(frozen=True)
class Auto:
    """Our best method for any number of objectives. It may improve between releases."""

    scale = True
    same_point = 0.0

    def solver(self, context: Context) -> Solver:
        return _Chooser(context)


class _Chooser:
    """Samples until one evaluation has succeeded, then hands everything to the solver for that q."""

    lockstep = False

    def __init__(self, context: Context) -> None:
        self._context = context
        self._sampler = State(context, Mesh(), progressive=False)
        self._chosen: Solver | None = None
        self._started = False

    @property
    def iterations(self) -> int:
        return self._chosen.iterations if self._chosen else 0

    def steps(self, running: int) -> list[Step]:
        if not self._started:
            self._started = True
            return [self._probe(single_point(self._sampler))]
        if self._chosen:
            return self._chosen.steps(running)
        context = self._context
        points = new_points(self._sampler, max(context.batch_size - len(context.cache.pending), 1))
        return [self._probe(points)] if len(points) else []

    def adopt(self, rows: Sequence[int]) -> None:
        if q := self._context.cache.q:
            self._chosen = self._chosen or (AutoSingle() if q == 1 else AutoFront()).solver(self._context)
            self._chosen.adopt(rows)

    def _probe(self, points: Array) -> Step:
        def judge(row: int) -> Gain:
            self.adopt([row])
            return Gain.NONE

        yield Batch(points, "start", judge)
