"""What "auto" does with several objectives."""

from dmsopt.engine.centres import SpreadAndBest
from dmsopt.engine.direct_search import DirectSearch
from dmsopt.engine.mesh import StepSize
from dmsopt.engine.poll import Poll
from dmsopt.engine.steps import Context, Solver
from dmsopt.search.quadratic import QuadraticSearch


class AutoFront:
    """Parallel BoostDMS on variables scaled to the box and normalized objectives."""

    def solver(self, context: Context) -> Solver:
        return DirectSearch(
            centres=SpreadAndBest(),
            searches=(QuadraticSearch(normalize=True),),
            poll=Poll(snap=True),
            mesh=StepSize(initial=0.25, tolerance=1e-6),
            barrier="progressive",
        ).solver(context)
