"""Methods as objects: recipes of the parts in ``dmsopt.parts``, to pass as ``method=``."""

from dmsopt.engine.direct_search import DirectSearch
from dmsopt.methods.auto import Auto
from dmsopt.methods.mads import mads
from dmsopt.methods.multisearch import boostdms, dms, parallel_boostdms

__all__ = ["Auto", "DirectSearch", "boostdms", "dms", "mads", "parallel_boostdms"]
