"""The 100 bound-constrained problems of Custódio, Madeira, Vaz and Vicente (SIAM J. Optim. 21, 2011).

All objectives are minimized. Where the collection departs from the usual definition of a problem,
we follow the collection and say so. At least 59 problems have a Pareto-optimal centre or corner,
which flatters a solver that starts on the diagonal of the box.
"""

from dmsopt.problem.problem import Problem
from problems.dms import deb, dtlz, fes, lovison, mop, small, wfg, zdt

_ALL = {
    name: problem
    for family in (deb, dtlz, fes, lovison, mop, small, wfg, zdt)
    for name, problem in family.PROBLEMS.items()
}
DMS100: dict[str, Problem] = {name: _ALL[name] for name in sorted(_ALL, key=str.lower)}
