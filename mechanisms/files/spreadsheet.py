"""CSV as people save it: finding the separator and the header, and reading rows in blocks."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, zip_longest
from typing import Any, NamedTuple

import numpy as np

from mechanisms.support.arrays import Ints
from mechanisms.support.errors import InputWarning, ReadError

_HEADER_WITHIN = 100  # rows
_COMMENT = re.compile(r"^[ \t]*#.*", re.MULTILINE)
_NUMBER = re.compile(r"\s*[+-]?[\d.,]+(e[+-]?\d+)?\s*", re.IGNORECASE)
_BLOCK_ROWS = 500  # holding many more at once sets off the garbage collector
_PIECE_CHARACTERS = 2**16


class Block(NamedTuple):
    """Some rows of a table, none of them empty or a repeat of the header.

    A file's rows are numbered from 1.
    """

    rows: Ints
    columns: list[Sequence[str]]

    def one_by_one(self) -> Iterator["Block"]:
        for n in range(len(self.rows)):
            yield Block(self.rows[n : n + 1], [cells[n : n + 1] for cells in self.columns])


class Sheet(NamedTuple):
    header: list[str]
    blocks: Iterator[Block]
    separator: str


def column_key(header: str) -> str:
    """A header without case, spacing or punctuation, so that "Power (W)" matches power_w."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


def tidy(cell: str) -> str:
    """A cell without the invisible characters that pasting leaves around it."""
    cell = cell.strip()
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell.strip("\ufeff\u200b \xa0"))


def text_sheet(text: str, columns: Collection[str], advice: str) -> Sheet:
    """The header is the early row that, under some separator, names the most of `columns`.

    If there is none, the error ends with `advice`.
    """
    keys = {column_key(column) for column in columns}
    score, start, separator = 0, 0, ","
    for candidate in ",;\t| ":
        try:
            for position, cells in enumerate(islice(_reader(text, candidate), _HEADER_WITHIN)):
                named = len(keys & {column_key(cell) for cell in cells})
                if named > score:
                    score, start, separator = named, position, candidate
        except csv.Error:
            continue  # under the right separator it comes up again, when the rows are read
    if score < 2:
        raise ReadError(f"neither a JSON market nor a table: no header row was found. {advice}")
    reader = _reader(text, separator)
    header = [tidy(cell) for cell in next(islice(reader, start, None))]
    header_row = reader.line_num
    body = _without_comments(_after_row(text, header_row), header_row, header, separator)
    if _has_row_names(body, header, separator):
        message = "each row has one cell more than the header, so its first was read as its number"
        warnings.warn(message, InputWarning, stacklevel=2)
        header = ["", *header]
    if '"' in body or separator == " ":
        return Sheet(header, _read_blocks(_reader(body, separator), header, header_row), separator)
    return Sheet(header, _split_blocks(body, header_row, header, separator), separator)


def frame_sheet(frame: Any) -> Sheet:
    """A DataFrame's rows are numbered by position, from 0."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    header = [tidy(str(column)) for column in frame.columns]
    return Sheet(header, _frame_blocks(frame, header), ",")


def _after_row(text: str, row: int) -> str:
    start = 0
    for _ in range(row):
        start = text.find("\n", start) + 1 or len(text)
    return text[start:]


def _without_comments(body: str, header_row: int, header: list[str], separator: str) -> str:
    """Rows that start with # are emptied, unless they all do: then those are names."""
    first = _COMMENT.search(body) if "#" in body else None
    if first is None:
        return body
    rest, count = _COMMENT.subn("", body)
    with suppress(csv.Error):
        rows = ([tidy(cell) for cell in cells] for cells in _reader(rest, separator))
        if not any(any(cells) and cells != header for cells in rows):
            return body
    row = header_row + 1 + body.count("\n", 0, first.start())
    others = f", and {count - 1:,} more" if count > 1 else ""
    message = f"skipped row {row}{others}, for starting with #. Quote a name that starts with it"
    warnings.warn(message, InputWarning, stacklevel=2)
    return rest


def _has_row_names(body: str, header: list[str], separator: str) -> bool:
    """R numbers each row, and gives that column no header. Decimal commas can look the same."""
    if separator == "," and not body.startswith('"'):
        return False
    try:
        early = list(islice(_reader(body, separator), _HEADER_WITHIN))
    except csv.Error:
        return False
    rows = [cells for cells in early if any(map(tidy, cells))]
    numbered = all(len(cells) == len(header) + 1 and cells[0].isdecimal() for cells in rows)
    distinct = len({cells[0] for cells in rows}) == len(rows)
    return numbered and distinct and any(tidy(cells[-1]) for cells in rows)


def _refuse_swallowed_rows(cells: list[str], row: int, separator: str) -> None:
    """A quote that is never closed takes the next rows into its cell."""
    for cell in cells:
        for line in cell.split("\n")[1:]:
            parts = line.split(separator)
            if len(parts) > 5 and sum(bool(_NUMBER.fullmatch(part)) for part in parts) >= 3:
                raise ReadError(f"row {row}: a quote opens here, and is not closed in this row")


def _refuse_gaps(cells: list[str], row: int, header: list[str]) -> None:
    """Where spaces separate, a cell left empty would shift the rest."""
    if 0 < sum(map(bool, cells)) < sum(map(bool, header)) and "" not in cells[1:-1]:
        raise ReadError(f"row {row}: fewer cells than the header has columns. For none, write NA")


def _reader(text: str, separator: str) -> Any:
    pieces = _pieces(text)
    if separator == " ":
        pieces = (re.sub("[\t\xa0]", " ", piece) for piece in pieces)
    lines = chain.from_iterable(io.StringIO(piece, newline="\n") for piece in pieces)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _pieces(text: str) -> Iterator[str]:
    """The text in pieces that end at line ends."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE_CHARACTERS) + 1 or len(text)
        yield text[start:end]
        start = end


def _split_blocks(text: str, row: int, header: list[str], separator: str) -> Iterator[Block]:
    """The rows after `row`, from text that has no quotes.

    With `str.split`, a large table is read in half the time that it takes with the csv module.
    Each line end becomes a cell of its own. If those cells are evenly spaced, all rows are as wide
    as the header, and a column is a slice. Any other piece goes to the csv module.
    """
    step = len(header) + 1
    for piece in _pieces(text):
        marked = piece.replace("\n", f"{separator}\n{separator}")
        cells, count = marked.split(separator), (len(marked) - len(piece)) // 2
        if cells[step - 1 :: step] == ["\n"] * count and cells[count * step :] == [""]:
            columns: list[Sequence[str]] = [cells[k:-1:step] for k in range(len(header))]
            yield from _filled(Block(row + 1 + np.arange(count), columns), header)
        else:
            yield from _read_blocks(_reader(piece, separator), header, row)
        row += count


def _read_blocks(reader: Any, header: list[str], rows_before: int) -> Iterator[Block]:
    row = rows_before
    while True:
        rows, lines = [], []
        try:
            for cells in islice(reader, _BLOCK_ROWS):
                if rows_before + reader.line_num > row + 1:
                    _refuse_swallowed_rows(cells, row + 1, reader.dialect.delimiter)
                row = rows_before + reader.line_num
                if reader.dialect.delimiter == " ":
                    _refuse_gaps(cells, row, header)
                rows.append(row)
                lines.append(cells)
        except csv.Error as error:
            raise ReadError(f"row {row + 1}: {error}. Is a quote left open?") from None
        if not rows:
            return
        columns: list[Sequence[str]] = list(zip_longest(header, *lines, fillvalue=""))
        block = Block(np.array(rows), [cells[1:] for cells in columns])
        yield from _filled(block, header)


def _frame_blocks(frame: Any, header: list[str]) -> Iterator[Block]:
    for start in range(0, len(frame), 100 * _BLOCK_ROWS):
        part = frame.iloc[start : start + 100 * _BLOCK_ROWS]
        cells = part.astype(object).where(part.notna(), "").to_numpy()
        columns: list[Sequence[str]] = [list(map(str, column)) for column in cells.T]
        yield from _filled(Block(start + np.arange(len(part)), columns), header)


def _filled(block: Block, header: list[str]) -> Iterator[Block]:
    """Leave out empty rows and repeated headers, and stop at a row with too many cells."""
    width = len(header)
    if len(block.columns) == width and not {"", header[0]} & set(map(tidy, set(block.columns[0]))):
        yield block
        return
    kept, too_long = [], None
    for n, line in enumerate(zip(*block.columns, strict=True)):
        cells = [tidy(cell) for cell in line]
        if any(cells[width:]):
            too_long = block.rows[n]
            break
        if any(cells) and cells[:width] != header:
            kept.append(n)
    if kept:
        yield Block(block.rows[kept], [[cells[n] for n in kept] for cells in block.columns[:width]])
    if too_long is not None:
        raise ReadError(
            f"row {too_long}: more cells than the header has columns. "
            "Decimal commas need quotes, or semicolons between the cells"
        )
