"""Text files in whatever encoding an editor or a spreadsheet saved them."""

import codecs
import os
from pathlib import Path

from dmsopt.blackbox.program.logs import wide_encoding
from dmsopt.core.errors import InputError

ZIP = b"PK\x03\x04"
"""How an archive begins, such as an xlsx workbook."""
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def read_text(path: str | os.PathLike[str], max_megabytes: int) -> str:
    """The file's text with ``\\n`` line ends: UTF-8, UTF-16 or UTF-32, or else Windows-1252."""
    return plain_text(decode(read_bytes(path, max_megabytes), path)[0])


def read_bytes(path: str | os.PathLike[str], max_megabytes: int) -> bytes:
    limit = max_megabytes * 10**6
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {max_megabytes} MB for this kind of file")
    return data


def decode(data: bytes, path: str | os.PathLike[str]) -> tuple[str, str]:
    """The text and its encoding. A byte order mark stays in the text, so that it encodes as it was."""
    if data.startswith((ZIP, _OLD_OFFICE)):
        raise InputError(f"{path} is a workbook or an archive; save it as CSV or plain text")
    marked = wide_encoding(data) or ("utf-8" if data.startswith(codecs.BOM_UTF8) else None)
    for encoding in [marked] if marked else ["utf-8", "cp1252", "latin-1"]:
        try:
            if "\0" not in (text := data.decode(encoding)):
                return text, encoding
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path} is not a text file, or is damaged; save it as UTF-8 text")


def plain_text(text: str) -> str:
    """``text`` with ``\\n`` line ends, and without a byte order mark or the Ctrl-Z of DOS programs."""
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
