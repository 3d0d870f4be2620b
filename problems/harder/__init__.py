"""Two sets of 24 multiobjective problems on which a start on the diagonal of the box gains little.

Each has five engineering designs, four published constrained problems, nine ``fronts`` and six
``basins``. Both were fixed before any solver ran on them. Tune on ``TUNING``; ``HELD_OUT`` is for
reporting only, and means nothing once a choice has been made by looking at it.
"""

from dmsopt.problem.problem import Problem
from problems.harder import basins as b
from problems.harder import fronts as f
from problems.harder.designs import DESIGNS
from problems.harder.instance import instance
from problems.harder.published import from_pymoo

_TUNING = [
    from_pymoo("WELDED_BEAM", "welded_beam"),
    from_pymoo("TRUSS2D", "truss2d"),
    DESIGNS["DISC_BRAKE"],
    DESIGNS["CRASH"],
    DESIGNS["VESSEL_VOLUME"],
    from_pymoo("BNH", "bnh"),
    from_pymoo("TNK", "tnk"),
    from_pymoo("MAWANG2", "mw2", n_var=4),
    from_pymoo("MAWANG3", "mw3", n_var=6),
    instance("MOVED_CONVEX", f.Front, 12, 2, f.convex, f.cone),
    instance("MOVED_SPHERE", f.Front, 7, 3, f.spherical, f.bowl),
    instance("MOVED_RUGGED", f.Front, 4, 2, f.concave, f.rugged),
    instance("CURVED_CONVEX", f.Front, 6, 2, f.convex, f.bowl, curved=True),
    instance("ROTATED_BROKEN", f.Front, 8, 2, f.broken, f.bowl, rotated=True),
    instance("ROTATED_CONCAVE", f.Front, 20, 2, f.concave, f.bowl, rotated=True),
    instance("ROTATED_PLANE", f.Front, 6, 3, f.planar, f.trough, rotated=True),
    instance("ROTATED_CTP", f.Front, 4, 2, f.convex, f.cone, rotated=True, constraint=f.teeth),
    instance("FAILING_CONCAVE", f.Front, 5, 2, f.concave, f.trough, failing=True),
    instance("SPHERE_ELLIPSOID", b.Basins, 10, 2, b.sphere, b.ellipsoid),
    instance("CIGAR_ROSENBROCK", b.Basins, 5, 2, b.cigar, b.rosenbrock),
    instance("RIDGE_RASTRIGIN", b.Basins, 3, 2, b.ridge, b.rastrigin),
    instance("THREE_ELLIPSOIDS", b.Basins, 5, 3, b.ellipsoid, b.ellipsoid, b.ellipsoid),
    instance("POWERS_DISCUS", b.Basins, 15, 2, b.powers, b.discus),
    instance("FENCED_SPHERES", b.Basins, 8, 2, b.sphere, b.sphere, fenced=True),
]
_HELD_OUT = [
    from_pymoo("CARSIDE", "carside"),
    DESIGNS["SPEED_REDUCER"],
    DESIGNS["I_BEAM"],
    DESIGNS["INJECTOR"],
    DESIGNS["SPRING_STRESS"],
    from_pymoo("SRN", "srn"),
    from_pymoo("OSY", "osy"),
    from_pymoo("MAWANG7", "mw7", n_var=6),
    from_pymoo("MAWANG13", "mw13", n_var=4),
    instance("MOVED_BROKEN", f.Front, 10, 2, f.broken, f.cone),
    instance("MOVED_PLANE", f.Front, 7, 3, f.planar, f.bowl),
    instance("MOVED_RIPPLED", f.Front, 3, 2, f.spherical, f.rugged),
    instance("CURVED_CONCAVE", f.Front, 5, 2, f.concave, f.bowl, curved=True),
    instance("ROTATED_CONVEX", f.Front, 8, 2, f.convex, f.trough, rotated=True),
    instance("ROTATED_ARC", f.Front, 14, 2, f.spherical, f.bowl, rotated=True),
    instance("ROTATED_LINE", f.Front, 4, 2, f.planar, f.cone, rotated=True),
    instance("ROTATED_CAPS", f.Front, 6, 3, f.spherical, f.bowl, rotated=True, constraint=f.caps),
    instance("FAILING_CONVEX", f.Front, 6, 2, f.convex, f.bowl, rotated=True, failing=True),
    instance("CIGAR_DISCUS", b.Basins, 8, 2, b.cigar, b.discus),
    instance("ELLIPSOID_ROSENBROCK", b.Basins, 4, 2, b.ellipsoid, b.rosenbrock),
    instance("SPHERE_RASTRIGIN", b.Basins, 2, 2, b.sphere, b.rastrigin),
    instance("THREE_BASINS", b.Basins, 5, 3, b.ridge, b.powers, b.sphere),
    instance("TWO_ELLIPSOIDS", b.Basins, 20, 2, b.ellipsoid, b.ellipsoid),
    instance("FENCED_ELLIPSOID", b.Basins, 7, 2, b.ellipsoid, b.sphere, fenced=True),
]

TUNING: dict[str, Problem] = {str(problem.name): problem for problem in _TUNING}
HELD_OUT: dict[str, Problem] = {str(problem.name): problem for problem in _HELD_OUT}
