"""Methods as objects: recipes of the parts in ``dmsopt.parts``, to pass as ``method=``."""

from dmsopt.engine.direct_search import DirectSearch
from dmsopt.methods.auto import auto, auto_fast
from dmsopt.methods.coop_mads import coop_mads
from dmsopt.methods.mads import ce_mads, lowess_mads, mads
from dmsopt.methods.multisearch import boostdms, dms, parallel_boostdms
from dmsopt.methods.psd_mads import psd_mads

__all__ = [
    "DirectSearch",
    "auto",
    "auto_fast",
    "boostdms",
    "ce_mads",
    "coop_mads",
    "dms",
    "lowess_mads",
    "mads",
    "parallel_boostdms",
    "psd_mads",
]
