"""Single cells of a table: numbers as locales spell them, and text that spreadsheets must not run."""

import re

from dmsopt.core.numerals import spelling

FAILURE = 1e20
"""Simulators written for NOMAD print this for a failure."""

_MISSING = {"", "-", "NA", "N/A", "n/a", "#N/A", "#NV", "#NUM!", "#DIV/0!", "#VALUE!", "None", "null", "NULL"}
_TRUTH = dict.fromkeys(["true", "yes", "wahr", "vrai", "verdadero", "vero"], True)
_TRUTH |= dict.fromkeys(["false", "no", "falsch", "faux", "falso"], False)
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '’\u00a0\u202f]\d{3})+(?:[.,]\d*)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{other}]\d*)?")
    for mark, other in (".,", ",.")
}
# A spreadsheet set to another separator starts a new cell after these characters, quoted or not.
_CELL_START = r"(^|[;\t\r\n])"
_FORMULA = r"(?=\s*[=+\-@#'\"])"


def numeral(cell: str) -> str | None:
    """``cell`` in Python's spelling except for its commas and points; None if it is text.

    A missing value is "nan", and a Fortran exponent (1.0D+00) an ordinary one.
    """
    if cell in _MISSING:
        return "nan"
    if text := spelling(cell):
        return text
    text = cell.replace("−", "-")
    return re.sub(r"[^\d.,+-]", "", text) if _SPACED.fullmatch(text) else None


def truth(cell: str) -> bool | None:
    """The truth value that ``cell`` spells, as a person or a spreadsheet in some language would."""
    return _TRUTH.get(cell.strip().casefold())


def proves_decimal(text: str, mark: str) -> bool:
    """Whether ``mark`` can only be the decimal mark of this numeral: so in 0,125 but not in 1,125."""
    return mark in text and not _GROUPED[mark].fullmatch(text)


def to_float(text: str, decimal: str) -> float:
    """The value of a numeral. The mark that is not ``decimal`` may group thousands."""
    grouping = "," if decimal == "." else "."
    if grouping in text and _GROUPED[grouping].fullmatch(text):
        text = text.replace(grouping, "")
    return float(text.replace(decimal, "."))


def _is_value(text: str) -> bool:
    return numeral(text.strip()) is not None or text.strip().lower() in ("true", "false")


def guard(name: str) -> str:
    """``name`` with an apostrophe wherever a spreadsheet would see a formula, a number or a truth value."""
    if _is_value(name):
        return f"'{name}"
    return re.sub(_CELL_START + _FORMULA, r"\1'", name)


def unguard(cell: str) -> str:
    """The name that ``guard`` was given."""
    if cell.startswith("'") and _is_value(cell[1:]):
        return cell[1:]
    return re.sub(_CELL_START + "'" + _FORMULA, r"\1", cell)
