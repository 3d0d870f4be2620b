"""The name of a problem that its file leaves unnamed."""

from collections.abc import Sequence
from pathlib import Path, PurePath


def default_name(path: Path, command: Sequence[str]) -> str:
    """The file and its command, which tell problems apart, without the directories, which may move."""
    return f"{path.name}: {' '.join(PurePath(word).name for word in command)}"
