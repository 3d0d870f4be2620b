"""The designs that a user gives to be evaluated or predicted, in any form."""

import os
from typing import Any

from dmsopt.core.errors import InputError
from dmsopt.io.tables.designs import read_designs
from dmsopt.problem.description import Description
from dmsopt.problem.designs import Design, changed_parameters, listed_designs


def given_designs(source: Any, description: Description) -> list[Design]:
    """From the path of a table, a DataFrame, a result's front, or one or several dicts or arrays."""
    if isinstance(source, str | os.PathLike) or hasattr(source, "columns"):
        X, parameters = read_designs(source, description)
        return [Design(x, changed_parameters(own, description)) for x, own in zip(X, parameters, strict=True)]
    if not (designs := listed_designs(getattr(source, "designs", source), description)):
        raise InputError("the list of designs is empty; give at least one")
    return designs
