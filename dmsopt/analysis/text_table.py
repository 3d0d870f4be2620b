"""Tables for a terminal."""

from collections.abc import Sequence


def printable(text: str) -> str:
    """``text`` with spaces for its control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else " " for c in text)


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns: the first to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)
    return "\n".join(map(printable, lines))
