"""The program of a NOMAD parameter file."""

from dataclasses import replace
from pathlib import Path

from dmsopt.blackbox.program.executable import Executable
from dmsopt.blackbox.program.files import mirror
from dmsopt.blackbox.program.inputs import OURS
from dmsopt.blackbox.program.launch import INPUT
from dmsopt.problem.description import Description


class NomadProgram(Executable):
    """It finds in its working directory what is in ``directory``, as it would under NOMAD."""

    _first_line_counts = True

    def _describe(self, description: Description) -> Description:
        return replace(super()._describe(description), function=Executable.__name__)  # as in older journals

    def _prepare(self, private: Path) -> None:
        mirror(self.directory if self.directory.is_dir() else Path.cwd(), private, (*OURS, INPUT))
