"""The methods that have names."""

from collections.abc import Callable

from dmsopt.core import checks
from dmsopt.engine.steps import Method
from dmsopt.methods.auto import auto, auto_fast
from dmsopt.methods.coop_mads import coop_mads
from dmsopt.methods.mads import ce_mads, lowess_mads, mads
from dmsopt.methods.multisearch import boostdms, dms, parallel_boostdms
from dmsopt.methods.psd_mads import psd_mads

METHODS: dict[str, Callable[[], Method]] = {
    "auto": auto,
    "auto-fast": auto_fast,
    "dms": dms,
    "boostdms": boostdms,
    "parallel-boostdms": parallel_boostdms,
    "mads": mads,
    "ce-mads": ce_mads,
    "lowess-mads": lowess_mads,
    "coop-mads": coop_mads,
    "psd-mads": psd_mads,
}


def named_method(name: str) -> Method:
    return METHODS[checks.one_of("method", name, METHODS)]()


def default_budget(method: Method, n: int) -> int:
    """The evaluations allowed when the user sets no limit. The papers' methods stop at 20,000."""
    never_converges = getattr(method, "poll_when", None) is not None
    return 200 * (n + 1) if never_converges else 20_000
