"""Text files in whatever encoding an editor or a spreadsheet saved them."""

import codecs
import os
from pathlib import Path

from dmsopt.blackbox.program.logs import wide_encoding
from dmsopt.core.errors import InputError

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: str | os.PathLike[str], max_megabytes: int) -> str:
    """The file's text with ``\\n`` line ends: UTF-8, UTF-16 or UTF-32, or else Windows-1252."""
    limit = max_megabytes * 10**6
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {max_megabytes} MB for this kind of file")
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook or an archive; save it as CSV or plain text")
    text = _decode(data)
    if text is None or "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged; save it as UTF-8 text")
    # Ctrl-Z ends the files of some DOS programs.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str | None:
    marked = wide_encoding(data) or ("utf-8" if data.startswith(codecs.BOM_UTF8) else None)
    for encoding in [marked] if marked else ["utf-8", "cp1252", "latin-1"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None
