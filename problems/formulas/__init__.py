"""Problems whose goals are formulas of raw outputs. Those of ``UNSEEN`` are for reporting only.

The measurements of the calibrations are synthetic: the model at known values, plus seeded noise.
"""

from problems.formulas import calibrations, structures, worst_cases
from problems.formulas.study import Study

TUNING: dict[str, Study] = {
    "KINETICS": calibrations.KINETICS,
    "SUSPENSION": calibrations.SUSPENSION,
    "TEN_BARS": structures.TEN_BARS,
    "MAST": structures.MAST,
    "ARM": structures.ARM,
    "LADDER": worst_cases.LADDER,
    "ABSORBERS": worst_cases.ABSORBERS,
    "HEATERS": worst_cases.HEATERS,
}
UNSEEN: dict[str, Study] = {
    "DIODE": calibrations.DIODE,
    "CORBEL": structures.CORBEL,
    "ANTENNA": worst_cases.ANTENNA,
    "CONTROLLER": worst_cases.CONTROLLER,
}
