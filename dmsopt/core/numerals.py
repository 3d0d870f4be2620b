"""The one grammar of numbers, for what programs print and for the cells of tables.

A word is a number as a whole or not at all: nothing here reads the front part of a word.
"""

import re

# Fortran writes an exponent with D or Q, and drops the letter before three digits, as in 0.1-100.
# That form always has a point after at most one digit, which tells it from a range such as 10-100.
_FINITE = re.compile(
    r"(?P<digits>[+-]?(?:\d[\d.,]*+|[.,]\d++))(?:[edq](?P<exponent>[+-]?\d++))?"
    r"|(?P<short>[+-]?(?:\d\.\d*+|\.\d++))(?P<bare>[+-]\d{3})",
    re.ASCII,
)
_INFINITY = re.compile(r"[+-]?(?:inf(?:inity)?|1\.#inf0*)")
_NAN = re.compile(r"[+-]?(?:[qs]?nan[qs]?(?:\(\w*\))?|1\.#(?:ind|qnan)0*)")
_ABSENT = ("na", "none")
"""How R and Python print a value that does not exist."""


def spelling(word: str) -> str | None:
    """A number as C, Fortran or Python prints it, in Python's spelling; None for any other word.

    Commas and points stay as they are, since only the surrounding text can tell which is the decimal mark.
    """
    text = word.lower().replace("−", "-")
    if match := _FINITE.fullmatch(text):
        digits, exponent = match["digits"] or match["short"], match["exponent"] or match["bare"]
        return f"{digits}e{exponent}" if exponent else digits
    if _INFINITY.fullmatch(text):
        return "-inf" if text[0] == "-" else "inf"
    return "nan" if _NAN.fullmatch(text) else None


def number(word: str) -> float | None:
    """The value of a word with a decimal point and no thousands separators; None for any other word."""
    text = "nan" if word.lower() in _ABSENT else spelling(word)
    return None if text is None or "," in text or text.count(".") > 1 else float(text)
