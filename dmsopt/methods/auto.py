"""The default method."""

from dmsopt.engine.centres import SpreadAndBest
from dmsopt.engine.direct_search import DirectSearch
from dmsopt.engine.mesh import StepSize
from dmsopt.engine.poll import Poll
from dmsopt.engine.steps import Context, Solver
from dmsopt.search.quadratic import QuadraticSearch


class Auto:
    """Parallel BoostDMS on variables scaled to the box and normalized objectives."""

    scale = True
    same_point = 1e-6

    def solver(self, context: Context) -> Solver:
        return DirectSearch(
            centres=SpreadAndBest(),
            searches=(QuadraticSearch(normalize=True),),
            poll=Poll(snap=True),
            mesh=StepSize(initial=0.25, tolerance=self.same_point),
            barrier="progressive",
        ).solver(context)
