"""The one place where a user's file becomes text."""

import codecs
import gzip
import io
import warnings
import zlib
from pathlib import Path
from typing import BinaryIO

from mechanisms.support.errors import InputWarning, LimitError, ReadError, located
from mechanisms.support.limits import MAX_FILE_BYTES, MAX_NESTING

_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_MARKS = (  # UTF-32 comes first, because its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or an archive; save it as CSV",
    (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"): "a MATLAB file; save it as CSV, with writetable",
    (b"\x89HDF", b"PAR1", b"ARROW1", b"\x93NUMPY", b"SQLite format"): "binary data; save it as CSV",
    (b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "compressed, but not with gzip; unpack it",
}


def read_text(
    path: Path,
    encoding: str | None = None,
    limit: int = MAX_FILE_BYTES,
    advice: str = "save it as UTF-8",
) -> str:
    """A file's text, with "\\n" for every kind of line end.

    A byte-order mark decides the encoding, else `encoding`, else UTF-16 or UTF-8 if the bytes
    fit. The last resort is Windows-1252, with a warning and `advice`. Gzip is unpacked.
    """
    with located(path):
        text = _decode(_read_bytes(path, limit), encoding, path, advice)
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise ReadError(f"line {line} holds a NUL byte, so this is not a text file")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")


def check_nesting(bare: str) -> None:
    """Refuse JSON or TOML, given without its strings, that is nested too deeply to parse."""
    depth = 0
    for bracket in bare.encode(errors="replace").translate(None, _NOT_BRACKETS):
        depth += 1 if bracket in b"[{" else -1
        if depth > MAX_NESTING:
            raise LimitError(f"nested deeper than the limit of {MAX_NESTING} levels")
        if depth < 0:
            return  # the parser stops here too, and says where


def _read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as opened:
            file: BinaryIO = opened
            if not path.is_file():  # a pipe has no size, and can be read only once
                file = io.BytesIO(opened.read(limit + 1))
            _check_length(file.seek(0, io.SEEK_END), limit)
            file.seek(0)
            zipped = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            data = _unzipped(file, limit) if zipped else file.read()
    except OSError as error:
        raise ReadError(f"cannot read it: {error.strerror}") from None
    for marks, what in _NOT_TEXT.items():
        if data.startswith(marks):
            raise ReadError(f"this is {what}")
    return data


def _unzipped(packed: BinaryIO, limit: int) -> bytes:
    """It is unpacked twice, first only to measure it: the size that gzip records can be wrong."""
    size = 0
    try:
        with gzip.open(packed) as file:
            while piece := file.read(2**16):
                size += len(piece)
                _check_length(size, limit)
            file.seek(0)
            return file.read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise ReadError(f"the gzip file is damaged: {error}") from None


def _check_length(size: int, limit: int) -> None:
    if size > limit:
        raise LimitError(f"the file is over the size limit of {limit // 2**20:,} MiB")


def _decode(data: bytes, encoding: str | None, path: Path, advice: str) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 5:
        even_zeros, odd_zeros = data[:200:2].count(0), data[1:200:2].count(0)
        encoding = "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ReadError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if encoding is not None:
            raise ReadError(f"not valid {encoding} text: {error}") from None
        if not data.decode("utf-8", errors="ignore").isascii():
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise ReadError(
                f"line {line} is not UTF-8, though other text is. Mend it, or {advice}"
            ) from None
    warnings.warn(
        f"{path} is not UTF-8, so it was read as Windows-1252. If names look wrong, {advice}.",
        InputWarning,
        stacklevel=2,
    )
    # Bytes that this code page lacks keep their number, so different names stay different.
    return data.decode("cp1252", errors="backslashreplace")
