"""Numbers as people write them in a table, with a decimal point or a decimal comma."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mechanisms.files.spreadsheet import tidy
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.compiling import compiled
from mechanisms.support.errors import ReadError, brief

_PLAIN = re.compile(r"[+-]?(\d++[.,]?\d*+|[.,]\d++)([eE][+-]?\d++)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}([ ',.])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)
_BLANK = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\u2013", "\u2014"}
_NOT_A_NUMBER = re.compile(r"[+-]?nan(\(\w*\))?")  # as C prints it
_INFINITE = re.compile(r"([+-]?)(?:inf|infinity|\u221e)")
_PLAIN_CHARACTERS = b"0123456789.,eE+-"
_ZERO, _NINE, _POINT, _COMMA, _BAR = b"09.,|"


class _Doubt(NamedTuple):
    """A cell such as "1,234", whose mark could separate decimals or thousands."""

    row: int
    place: str
    mark: str


class NumberReader:
    """Reads the numbers of one file.

    "1,234" could mean either of two numbers. It is read as a decimal, and `refuse_doubts` refuses
    it unless the rest of the file bears that out.
    """

    def __init__(self, separator: str) -> None:
        self._separator = separator
        self._decimal_marks: set[str] = set()
        self._doubts: dict[str, _Doubt] = {}  # the first, by mark

    def read(self, cells: Sequence[str], rows: Ints, column: str) -> Floats:
        """The numbers of a column, with NaN for a blank."""
        texts, joined = cells, _barred(cells)
        numbers = _all_plain(texts, joined)
        if numbers is None:
            texts = [_tidied(cell, row, column) for cell, row in zip(cells, rows, strict=True)]
            joined = _barred(texts)
            numbers = _all_plain(texts, joined)
            assert numbers is not None
        for mark in ",.":
            if mark not in joined:
                continue
            if any(mark in text and not _MAYBE_THOUSANDS.fullmatch(text) for text in texts):
                self._decimal_marks.add(mark)
            if doubtful := re.search(rf"\|[+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}\|", joined):
                n = joined.count("|", 0, doubtful.start())
                doubt = _Doubt(rows[n], f"row {rows[n]}, {column}: {brief(tidy(cells[n]))}", mark)
                self._doubts[mark] = min(
                    self._doubts.get(mark, doubt), doubt, key=attrgetter("row")
                )
        return numbers

    def refuse_doubts(self) -> None:
        marks = self._decimal_marks or {"," if self._separator == ";" else "."}
        for _, place, mark in sorted(self._doubts.values()):
            if marks != {mark}:
                raise ReadError(
                    f"{place} is ambiguous: {mark!r} could mark decimals or thousands. "
                    "Use one decimal mark in the file, and no thousands separators"
                )


def _barred(cells: Sequence[str]) -> str:
    """The cells as one text, `|1|2.5|`, so that a whole column can be searched at once."""
    return f"|{'|'.join(cells)}|"


def _all_plain(cells: Sequence[str], barred: str) -> Floats | None:
    """The numbers of some cells, or None if any of them needs tidying first."""
    joined = barred[1:].encode(errors="replace")
    if joined.translate(None, _PLAIN_CHARACTERS) != b"|" * len(cells):
        return None
    numbers = _short_decimals(np.frombuffer(joined, dtype=np.uint8), len(cells))
    others = np.flatnonzero(numbers < 0).tolist()
    with suppress(ValueError):
        numbers[others] = [float(cells[n].replace(",", ".")) for n in others]
        return numbers
    return None


@compiled
def _short_decimals(text: NDArray[np.uint8], count: int) -> Floats:
    """Parse `count` cells, each followed by a bar. An empty cell gives NaN.

    Only unsigned decimals of at most 15 digits are parsed. Any other cell gives −1, and is left to
    `float`. Such a decimal is a ratio of two exact floats, so it comes out as `float` would give
    it. With `float` or NumPy for all cells, a large table takes 1.7 to 1.9 times as long to read.
    """
    numbers, position = np.empty(count), 0
    for n in range(count):
        start, whole, divisor, digits, marks = position, 0.0, 1.0, 0, 0
        while text[position] != _BAR:
            if _ZERO <= text[position] <= _NINE:
                whole, digits = 10 * whole + (text[position] - _ZERO), digits + 1
                if marks:
                    divisor *= 10
            elif text[position] in (_POINT, _COMMA):
                marks += 1
            position += 1
        if position == start:
            numbers[n] = np.nan
        elif 0 < digits <= 15 and marks <= 1 and digits + marks == position - start:
            numbers[n] = whole / divisor
        else:
            numbers[n] = -1
        position += 1
    return numbers


def _tidied(cell: str, row: int, column: str) -> str:
    """A cell without spaces, odd digits or thousands separators. A blank becomes empty."""
    if _PLAIN.fullmatch(cell):
        return cell
    text = unicodedata.normalize("NFKC", tidy(cell)).replace("\u2212", "-").removeprefix("'")
    if text.lower() in _BLANK or _NOT_A_NUMBER.fullmatch(text.lower()):
        return ""
    if infinite := _INFINITE.fullmatch(text.lower()):
        return f"{infinite[1]}1e999"
    if not _PLAIN.fullmatch(text) and (grouped := _GROUPED.fullmatch(text)):
        text = text.replace(grouped[1], "")
    if not _PLAIN.fullmatch(text):
        raise ReadError(f"row {row}, {column}: {brief(tidy(cell))} is not a number")
    return text
