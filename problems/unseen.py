"""Twelve problems of pymoo, of kinds that no other set has. They are for reporting only.

They have up to five objectives, fronts cut or made by constraints, and Pareto sets in several pieces.
All but the water resource problem have their optima moved. The set was fixed before any solver ran on it.
"""

from pymoo.problems.many import C2DTLZ2, C3DTLZ4
from pymoo.problems.many.zcat import ZCAT1, ZCAT5, ZCAT11
from pymoo.problems.multi import CTP1, CTP7, MW11, MW14
from pymoo.problems.multi.omnitest import OmniTest
from pymoo.problems.multi.sympart import SYMPARTRotated
from pymoo.problems.multi.wrm import WRM

from problems.harder.published import wrapped
from problems.moved import moved

_SYNTHETIC = {
    "CTP1": CTP1(n_var=3),
    "CTP7": CTP7(n_var=3),
    "MAWANG11": MW11(n_var=4),
    "MAWANG14": MW14(n_var=5),
    "C2_DTLZ2": C2DTLZ2(n_var=6),
    "C3_DTLZ4": C3DTLZ4(n_var=5),
    "ZCAT1": ZCAT1(n_var=6, n_obj=2),
    "ZCAT5": ZCAT5(n_var=6, n_obj=4),
    "ZCAT11": ZCAT11(n_var=6, n_obj=3),
    "OMNI_TEST": OmniTest(n_var=5),
    "SYM_PART": SYMPARTRotated(),
}
UNSEEN = {name: moved(wrapped(name, source), name) for name, source in _SYNTHETIC.items()}
UNSEEN["WATER"] = wrapped("WATER", WRM())
