"""What a table's columns say across its rows: who is who, and what is true of each relay."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from mechanisms.files.spreadsheet import tidy
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.errors import ReadError, brief


class Names:
    """Relays or destinations, numbered in the order in which they first appear."""

    def __init__(self, role: str) -> None:
        self.role = role
        self.names: list[str] = []
        self.first_rows: list[int] = []
        self._number_of_cell: dict[str, int] = {}
        self._number_of_loose_name: dict[str, int] = {}

    def numbers(self, cells: Sequence[str], rows: Ints) -> Ints:
        known = self._number_of_cell
        with suppress(KeyError):
            return np.fromiter(map(known.__getitem__, cells), np.intp, len(cells))
        n = 0
        for cell in dict.fromkeys(cells):
            if cell not in known:
                n = cells.index(cell, n)
                self._meet(cell, rows.item(n))
        return self.numbers(cells, rows)

    def _meet(self, cell: str, row: int) -> None:
        """Number a name, unless it may be a second spelling of an earlier one."""
        name = tidy(cell)
        if not name:
            raise ReadError(f"row {row}: the {self.role} has no name")
        number = self._number_of_loose_name.setdefault(_loosely(name), len(self.names))
        if number == len(self.names):
            self.names.append(name)
            self.first_rows.append(row)
        elif self.names[number] != name:
            raise ReadError(
                f"row {row}: is {self.role} {brief(name)} the {brief(self.names[number])} of row "
                f"{self.first_rows[number]}? Spell them the same, or more differently"
            )
        self._number_of_cell[cell] = number


class RelayColumn:
    """A value that must be the same in all rows of a relay, or of a destination, that give it."""

    def __init__(self, column: str, relays: Names) -> None:
        self.column, self._relays = column, relays
        #: NaN for a relay none of whose rows has given one.
        self.values = np.zeros(0)
        self._first_rows = np.zeros(0, dtype=np.intp)

    def note(self, relays: Ints, values: Floats, rows: Ints) -> None:
        newcomers = len(self._relays.names) - len(self.values)
        self.values = np.append(self.values, np.full(newcomers, np.nan))
        self._first_rows = np.append(self._first_rows, np.zeros(newcomers, dtype=np.intp))
        given = ~np.isnan(values)
        (news,) = np.nonzero(given & np.isnan(self.values[relays]))
        learned, first = np.unique(relays[news], return_index=True)
        self.values[learned], self._first_rows[learned] = values[news[first]], rows[news[first]]
        differs = given & (values != self.values[relays])
        if differs.any():
            n = differs.argmax()
            raise ReadError(
                f"row {rows[n]}: {self._relays.role} {brief(self._relays.names[relays[n]])} "
                f"has {self.column} "
                f"{values[n]}, but {self.values[relays[n]]} in row {self._first_rows[relays[n]]}"
            )


def _loosely(name: str) -> str:
    """Without case and spacing, or the .0 that a whole number gets in a column of floats."""
    loose = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
    whole = re.fullmatch(r"(-?\d+)[.,]0+", loose)
    return whole[1] if whole else loose
