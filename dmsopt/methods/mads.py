"""Mesh adaptive direct search. Keyword arguments replace parts of the ``DirectSearch``."""

from dataclasses import replace
from typing import Any

from dmsopt.engine.direct_search import DirectSearch
from dmsopt.engine.directions import ortho_2n
from dmsopt.engine.mesh import Mesh
from dmsopt.engine.poll import Poll, last_success
from dmsopt.engine.starts import single_point


def mads(**parts: Any) -> DirectSearch:
    """Audet and Dennis (2006), with OrthoMADS directions and the progressive barrier."""
    method = DirectSearch(
        start=single_point,
        poll=Poll(
            directions=ortho_2n, opportunistic=True, order=last_success, snap=True, fill=True, patient=False
        ),
        mesh=Mesh(),
        barrier="progressive",
        scale=True,
    )
    return replace(method, **parts)
