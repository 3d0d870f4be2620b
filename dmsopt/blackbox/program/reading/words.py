"""Telling whether a word stands in the place of a number, which is asked before the number is read.

A damaged number such as ``1.5k`` or ``****`` still marks the place of an answer. A reader that took it
for prose would pass on to an earlier line, and return that line's number in silence.
"""

import math
import re

from dmsopt.core.numerals import number

NUMERIC = r"[\[(<>~]*[-+−]?[.,]?\d|\S*\*\*|[-+]?(?:[qs]?nan|inf(?:inity)?)(?![a-z])"
"""How a word begins that was meant to be a number."""
MISSING = r"-+|\?+|#\S+|n/?a|none|null|fail(?:ed|ure)?|err(?:or)?|diverged|overflow|undefined|invalid"
"""What programs print where they have no number."""

_NUMERIC = re.compile(NUMERIC, re.I)
_MISSING = re.compile(rf"(?:{MISSING})[.!]?", re.I)
# Fortran leaves no blank before a minus sign that fills its field. Only after an exponent is that no range.
_FUSED = re.compile(r"(?<=\d[eEdD][-+]\d\d)(?=[-+]\d*\.\d)|(?<=\d[eEdD][-+]\d{3})(?=[-+]\d*\.\d)")
# Circuit simulators choose a prefix for each number, as in 900Hz and 1.5kHz, and write milli as m and kilo
# as K. So m, K and the electrical units and seconds with a prefix are left out.
_BASE_UNIT = r"kg|[mck]m|[kMG]?Pa|[kM]?N|Nm|g|lbf?|psi|bar|Hz|s|V|A|W|J|dB|[oO]hms?|Ω|deg|rad|rpm|°[CF]?|%"
_UNIT = re.compile(rf"(?:{_BASE_UNIT}|m(?=[/^²³23]))(?:\^?[23²³])?(?:/[a-zA-Z]+(?:\^?[23²³])?)*")
_PREFIX = r"(?:[kMGuµμnp]|[mM]eg|MEG|thousand|[mb]illion)(?![\w/(]|\s*[=:])"
_GOES_ON = re.compile(
    r"[^\S\n]*(?:"
    r"[eEdD] ?[-+]? ?\d++(?!\w|\s*[=:])"  # 2.5 E+03
    r"|[x×*·] ?10(?!\d*\.\d)"  # 2.5 x 10^3
    r"|[-+] ?(?:[\d.]+(?:[eE][-+]?\d+)? ?[ij]\b|[ij] ?\*? ?\d)"  # 1 + 2j
    rf"|{_PREFIX})"
)
_THOUSANDS = re.compile(r"[^\S\n\t]\d{3}(?!\d)")


def value_of(word: str) -> float | str:
    """The number, or else the word. Fortran fills a field with stars when the value overflows it."""
    if word and not word.strip("*"):
        return math.nan
    return word if (value := number(word)) is None else value


def is_numeric(word: str) -> bool:
    """Whether a word is a number, or was meant to be one."""
    return _NUMERIC.match(word) is not None


def is_value(word: str) -> bool:
    """Whether a word is numeric, or says that a number is missing."""
    return _NUMERIC.match(word) is not None or _MISSING.fullmatch(word) is not None


def words_in(line: str) -> list[str]:
    """The words of a line, with numbers that touch each other set apart."""
    words = line.split()
    if any(len(word) > 12 and word.count(".") > 1 for word in words):
        return _FUSED.sub(" ", line).split()
    return words


def is_unit(word: str) -> bool:
    return _UNIT.fullmatch(word) is not None


def without_unit(word: str) -> str:
    """``2.5`` for ``2.5kg``. A suffix that may be a factor, as in ``1.5k``, stays."""
    ends = (i for i in range(1, min(len(word), 40)) if word[i - 1] in "0123456789." and is_unit(word[i:]))
    return next((word[:i] for i in ends if number(word[:i]) is not None), word)


def rest_of_number(word: str, after: str) -> str:
    """The text ``after`` a number that may still belong to it, as in ``1 234`` or ``2.5 E+03``."""
    grouped = re.fullmatch(r"[-+−]?\d{1,3}", word) and _THOUSANDS.match(after)
    more = grouped or _GOES_ON.match(after)
    return after[: more.end()] + re.split(r"[\s,;]", after[more.end() :], maxsplit=1)[0] if more else ""


def form(text: str) -> str:
    """``text`` with every number replaced, so that lines compare equal if only their numbers differ."""
    return " ".join(re.sub(r"(?<![^\W\d])[-+]?\d[\d.]*(?:[eEdD][-+]?\d+)?", "…", text[:200]).split())
