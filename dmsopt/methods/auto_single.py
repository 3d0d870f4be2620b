"""What "auto" does with one objective."""

from dmsopt.engine.steps import Context, Solver
from dmsopt.methods.mads import mads


class AutoSingle:
    def solver(self, context: Context) -> Solver:
        return mads().solver(context)
