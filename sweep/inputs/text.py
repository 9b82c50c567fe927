"""Reads a text file in whichever encoding it was saved."""

import codecs
from pathlib import Path

from ..errors import InputError, in_bytes

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 200  # So many bytes at the start of a file are examined for signs of UTF-16.
_BYTES_PER_ZERO = 8  # A file is taken for UTF-16 if more than one byte in so many is 0.


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's content, or raise InputError if it is missing or over `limit` bytes."""
    if not path.exists():
        raise InputError(f"There is no file {path}. Check the name and the folder.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    if (size := path.stat().st_size) <= limit:
        with path.open("rb") as file:
            content = file.read(limit + 1)  # a pipe has no size to check beforehand
        if (size := len(content)) <= limit:
            return content
    raise InputError(
        f"{path} is {in_bytes(size)}, and the limit for such a file is {in_bytes(limit)}. "
        "Split it, or pass the values in Python."
    )


def decode(content: bytes, path: Path) -> tuple[str, bool]:
    """Return the text, with \\n for every line end, and whether its encoding was a guess."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), "utf-8")
    sample = content[:_SAMPLE_BYTES]
    if encoding == "utf-8" and sample.count(0) > len(sample) // _BYTES_PER_ZERO:
        # UTF-16 without a mark: ASCII leaves every other byte 0.
        big_endian = sample[::2].count(0) > sample[1::2].count(0)
        encoding = "utf-16-be" if big_endian else "utf-16-le"
    try:
        text, guessed = content.decode(encoding), False
    except UnicodeDecodeError:
        text, guessed = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"), True
    if "\0" in text:
        raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # a byte order mark, and DOS's end-of-file mark
    return text, guessed
