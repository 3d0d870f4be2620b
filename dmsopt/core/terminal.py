"""Removing what a program prints for the terminal's sake, such as colours and window titles."""

import re

# The escape sequences of ECMA-48: control sequences, strings such as titles and links, and the short forms.
_ESCAPE = re.compile(r"\x1b(?:\[[0-?]*+[ -/]*+[@-~]|[\]P^_X][^\x07\x1b\n]*+(?:\x07|\x1b\\)|[ -/]*+[0-~])")
_SILENT = re.compile(r"[\x07\x0e\x0f]")  # the bell, and the switches between character sets


def without_codes(text: str) -> str:
    """``text`` without escape sequences, and without the characters that a backspace takes back."""
    if "\x1b" in text:
        text = _ESCAPE.sub("", text)
    if "\x07" in text or "\x0e" in text or "\x0f" in text:
        text = _SILENT.sub("", text)
    if "\b" in text:
        text = "\n".join(_after_backspaces(line) if "\b" in line else line for line in text.split("\n"))
    return text


def _after_backspaces(line: str) -> str:
    kept: list[str] = []
    for character in line:
        if character != "\b":
            kept.append(character)
        elif kept:
            kept.pop()
    return "".join(kept)
