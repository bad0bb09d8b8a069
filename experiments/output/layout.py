"""Sections as lines of text that fit a width. No word is ever broken."""

import re
from collections.abc import Iterator
from textwrap import wrap
from typing import NamedTuple

from rich.cells import cell_len
from rich.text import Text

from experiments.output import WIDEST_PROSE
from experiments.output.sections import Section

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMERIC = re.compile(r"([-+\d.,e±%/()<–≥ ]| to |from 0)*$")
_STYLES = {"bad": "bold red", "good": "green"}
_WRAPPED_CELL = 30  # characters, to which a longer cell is wrapped if there is no room


class _Column(NamedTuple):
    """The header and each cell are lists of lines."""

    header: list[str]
    cells: list[list[str]]
    is_numeric: bool

    @property
    def width(self) -> int:
        return max(cell_len(line) for lines in (self.header, *self.cells) for line in lines)

    def narrowed(self, cell_width: int | None) -> "_Column":
        """With its header wrapped to the width of its cells, and those wrapped if one is given."""
        cells = self.cells
        if cell_width and not self.is_numeric:
            cells = [_wrapped(lines[0], cell_width) for lines in cells]
        widest = max((cell_len(line) for lines in cells for line in lines), default=0)
        header = _wrapped(self.header[0], max(widest, len(self.header[0]) // 2 + 1))
        return _Column(header, cells, self.is_numeric)


def printable(text: str) -> str:
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def lines_of(section: Section, width: int) -> Iterator[Text]:
    """A user's text is never markup or a control code. Only a command can be wider than asked."""
    prose = min(width, WIDEST_PROSE)
    if section.title:
        yield from (Text(line, "bold") for line in _wrapped(printable(section.title), prose))
    if section.header:
        yield from _table(section, width)
    for note in section.notes:
        yield from map(Text, _wrapped(printable(note), prose, indent="  "))
    if section.command:
        yield Text(printable(section.command))


def _wrapped(text: str, width: int, indent: str = "") -> list[str]:
    lines = wrap(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return lines or [""]


def _table(section: Section, width: int) -> Iterator[Text]:
    """To make it fit: wrap the headers, say common keys once, wrap long cells, and split it."""
    columns = []
    for n, name in enumerate(section.header):
        cells = [printable(row[n]) for row in section.rows]
        is_numeric = n > 0 and all(map(_NUMERIC.match, cells))
        columns.append(_Column([printable(name)], [[cell] for cell in cells], is_numeric))
    keys, others = columns[: section.keys], columns[section.keys :]
    if _width(columns, gap=1) <= width:
        yield from _rows(columns, section, width)
        return
    if _width([column.narrowed(None) for column in columns], gap=1) > width and section.rows:
        common = [key for key in keys if all(cell == key.cells[0] for cell in key.cells)]
        keys = [key for key in keys if key not in common]
        if common:
            said = "; ".join(f"{key.header[0]}: {key.cells[0][0]}" for key in common)
            yield from map(Text, _wrapped(said, min(width, WIDEST_PROSE), indent="  "))
    has_room = _width([column.narrowed(None) for column in (*keys, *others)], gap=1) <= width
    keys, others = (
        [column.narrowed(None if has_room else _WRAPPED_CELL) for column in part]
        for part in (keys, others)
    )
    block: list[_Column] = []
    for column in others:
        if block and _width([*keys, *block, column], gap=1) > width:
            yield from _rows([*keys, *block], section, width)
            yield Text()
            block = []
        block.append(column)
    if keys or block:
        yield from _rows([*keys, *block], section, width)


def _width(columns: list[_Column], gap: int) -> int:
    return sum(column.width + gap for column in columns) - gap


def _rows(columns: list[_Column], section: Section, width: int) -> Iterator[Text]:
    gap = 2 if _width(columns, gap=2) <= width else 1
    widths = [column.width for column in columns]
    styles = {cell: _STYLES[tone] for cell, tone in section.tones.items()}

    def line(parts: list[str], style: str = "") -> Text:
        cells = []
        for part, column, size in zip(parts, columns, widths, strict=True):
            padding = Text(" " * (size - cell_len(part)))
            cell = Text(part, style or styles.get(part, ""))
            cells.append(
                Text.assemble(padding, cell) if column.is_numeric else Text.assemble(cell, padding)
            )
        joined = Text(" " * gap).join(cells)
        joined.rstrip()
        return joined

    for n in reversed(range(max(len(column.header) for column in columns))):
        yield line([_line_at(column.header[::-1], n) for column in columns], "bold")
    yield Text((" " * gap).join("─" * size for size in widths))
    for cells in zip(*(column.cells for column in columns), strict=True):
        for n in range(max(map(len, cells))):
            yield line([_line_at(cell, n) for cell in cells])


def _line_at(lines: list[str], n: int) -> str:
    return lines[n] if n < len(lines) else ""
