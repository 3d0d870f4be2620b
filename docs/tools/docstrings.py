"""An extension of Griffe, which reads the docstrings for the reference."""

import re
from typing import Any

import griffe


class KeepGroups(griffe.Extension):
    """Keeps ``timeout, retries`` one entry. Split, each name would get the type of the first."""

    def on_instance(self, *, obj: griffe.Object, **more: Any) -> None:
        if obj.docstring:
            group = re.compile(r"^\w+(, \**\w+)+$", re.MULTILINE)
            obj.docstring.value = group.sub(lambda names: names[0].replace(" ", "\xa0"), obj.docstring.value)
