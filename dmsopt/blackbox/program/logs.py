"""The text that programs write: its encoding, and files too large to hold."""

import codecs
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TextIO

from dmsopt.core.terminal import without_codes

CHUNK = 1 << 18
"""Bytes read at a time. Results are near the end of a log, so the first piece usually has them all."""
MAX_LINE = 1 << 24
"""Bytes of a line beyond which it is skipped."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


Value = float | str | list[float]


class Found(NamedTuple):
    """An output, and the text that it was read from."""

    value: Value
    source: str


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by the mark or the zero bytes that ``data`` begin with; else None."""
    if marked := next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None):
        return marked
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, letters, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if 2 * zeros.count(0) > len(zeros) and 2 * letters.count(0) < len(letters):
            return encoding
    return None


def encoding_of(data: bytes) -> str:
    """A wide one; else UTF-8 if the data are that, or Windows-1252."""
    return wide_encoding(data) or _narrow_encoding(data)


def _narrow_encoding(data: bytes) -> str:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)  # The last character may be cut.
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _plain(data: bytes, wide: str | None) -> str:
    """With ``\\n`` line ends and no terminal codes. A log may begin in ASCII and go on in any encoding."""
    text = data.decode(wide or _narrow_encoding(data), "replace")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return without_codes(text).removeprefix("\ufeff")


def ends_of(path: Path, window: int, start: int = 0) -> list[str]:
    """The text of a file from the byte ``start``; or its two ends, if that is longer than two windows."""
    with path.open("rb") as file:
        file.seek(start)
        data = file.read(2 * window)
        ends = [data]
        if file.read(1):
            file.seek(-window, 2)
            ends = [data[:window], file.read(window)]
    return [_plain(end, wide_encoding(data)) for end in ends]


def backwards(path: Path) -> Iterator[str]:
    """The text of a file in pieces of whole lines, from the last to the first."""
    with path.open("rb") as file:
        wide, end = wide_encoding(file.read(400)), file.seek(0, 2)
        breaks, held, skipping = [mark.encode(wide or "ascii") for mark in "\n\r"], b"", False
        while end:
            start = max(end - CHUNK, 0) // 4 * 4  # between two characters of UTF-16 and UTF-32 too
            file.seek(start)
            data, end = file.read(end - start), start
            first, last = _breaks(data, breaks)
            if skipping and last:
                data, skipping = data[:last], False
            if skipping:
                continue
            if start and not first:
                held = data + held
                if len(held) > MAX_LINE:
                    held, skipping = b"", True
                continue
            first = first if start else 0
            yield _plain(data[first:] + held, wide)
            held = data[:first]


def _breaks(data: bytes, breaks: list[bytes]) -> tuple[int, int]:
    """Where the first line and the last whole line of ``data`` end; zeros if no line does."""
    for mark in breaks:
        if (first := data.find(mark)) >= 0:
            return first + len(mark), data.rfind(mark) + len(mark)
    return 0, 0


def lines_of(path: Path) -> Iterator[str]:
    """The lines of a file from the first, without their ends."""
    with path.open("rb") as binary:
        encoding = encoding_of(binary.read(CHUNK))
    with path.open(encoding=encoding, errors="replace") as file:
        while text := file.read(CHUNK):
            text += (rest := file.readline(MAX_LINE))
            if len(rest) == MAX_LINE and not rest.endswith("\n"):
                text = text[: text.rfind("\n") + 1]
                _skip_line(file)
            yield from without_codes(text).removeprefix("\ufeff").removesuffix("\n").split("\n")


def in_pieces(lines: Iterable[str]) -> Iterator[str]:
    """The lines with their ends, joined into pieces of about ``CHUNK`` characters."""
    piece: list[str] = []
    size = 0
    for line in lines:
        piece.append(line)
        size += len(line) + 1
        if size >= CHUNK:
            yield "\n".join(piece) + "\n"
            piece, size = [], 0
    if piece:
        yield "\n".join(piece) + "\n"


def _skip_line(file: TextIO) -> None:
    while (rest := file.readline(MAX_LINE)) and not rest.endswith("\n"):
        pass
