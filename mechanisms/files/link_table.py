"""What all tables with a row a link have in common."""

import warnings
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mechanisms.files.columns import Names, RelayColumn
from mechanisms.files.contents import Contents
from mechanisms.files.headers import AVERAGE_READINGS, OF_RELAY, find_columns
from mechanisms.files.numbers import NumberReader
from mechanisms.files.spreadsheet import Block, Sheet, tidy
from mechanisms.markets.case import private_values
from mechanisms.markets.cell import CellSettings
from mechanisms.support.arrays import Floats, Ints, read_only
from mechanisms.support.errors import InputError, InputWarning, ReadError, brief
from mechanisms.support.limits import MAX_NUMBER, check_size

_OF_RELAY = (*OF_RELAY, "cost_per_watt")

Cells = dict[str, Sequence[str]]  # by column


class Places(NamedTuple):
    """An entry a link."""

    row: Ints
    relay: Ints
    destination: Ints


class Table(ABC):
    """The relays and their private values. A subclass reads what the table says of the links."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.header = sheet, sheet.header
        self.columns = find_columns(self.header)
        self.numbers = NumberReader(sheet.separator)
        self.relays, self.destinations = Names("relay"), Names("destination")
        self.of_relay = {c: RelayColumn(c, self.relays) for c in _OF_RELAY if c in self.columns}
        self._places: list[Places] = []
        self._links: list[dict[str, Floats]] = []

    def read(self) -> Contents:
        for block in self.sheet.blocks:
            added = len(self._places)
            try:
                self._add(block)
            except InputError:
                del self._places[added:]
                self._refuse_first_fault(block)
                raise
        return self._contents()

    def _refuse_first_fault(self, block: Block) -> None:
        """Whole columns are checked at once, so an earlier row may hold another fault."""
        try:
            for row in block.one_by_one():
                self._add(row)
        except InputError:
            if self._places:  # in a log, the repeated links are why a battery has two values
                self._refuse_repeats(self._listed())
            raise

    @abstractmethod
    def read_links(self, cells: Cells, places: Places) -> dict[str, Floats]:
        """Columns with an entry for each of these rows."""

    @abstractmethod
    def about_links(self, tables: dict[str, Floats]) -> dict[str, Any]:
        """Fields of the Contents, from those columns as R x D tables."""

    def _add(self, block: Block) -> None:
        rows = block.rows
        cells = {name: block.columns[column.position] for name, column in self.columns.items()}
        relays = self.relays.numbers(cells["relay"], rows)
        places = Places(rows, relays, self.destinations.numbers(cells["destination"], rows))
        self._check_size(rows)
        self._links.append(self.read_links(cells, places))
        self._places.append(places)
        for column, known in self.of_relay.items():
            known.note(relays, self.read_numbers(cells[column], rows, column), rows)

    def _contents(self) -> Contents:
        self.numbers.refuse_doubts()
        count = len(self.relays.names)
        check_size(count, len(self.destinations.names))
        self._warn_of_comments()
        tables = self._tables()
        private = "valuation" if "valuation" in self.columns else "battery"
        given = self.relay_column(private)
        for i in np.flatnonzero(np.isnan(given)):
            name, row = self.relays.names[i], self.relays.first_rows[i]
            raise ReadError(f"row {row}: relay {brief(name)} has no {private}")
        if private == "valuation":
            valuations, batteries = private_values(count, given, None)
        else:
            valuations, batteries = private_values(count, None, given)
        bids = self.relay_column("bid")
        return Contents(
            valuations=valuations,
            batteries=batteries,
            bids=np.where(np.isnan(bids), valuations, bids),
            processing_power_w=np.nan_to_num(self.relay_column("processing_power_w")),
            relay_names=self.relays.names,
            destination_names=self.destinations.names,
            terms={"revenue_per_mbps": CellSettings().revenue_per_mbps},
            **self.about_links(tables),
        )

    def _warn_of_comments(self) -> None:
        """A row that was commented out may have been quoted since, or read into a DataFrame."""
        marked = [i for i, name in enumerate(self.relays.names) if name.startswith("#")]
        if 0 < len(marked) < len(self.relays.names):
            name, row = self.relays.names[marked[0]], self.relays.first_rows[marked[0]]
            message = f"row {row}: {brief(name)} was read as a relay's name, not as a comment"
            warnings.warn(message, InputWarning, stacklevel=2)

    def _check_size(self, rows: Ints) -> None:
        """Of the market up to the last of these rows."""
        check_size(
            bisect_right(self.relays.first_rows, rows[-1]),
            bisect_right(self.destinations.first_rows, rows[-1]),
        )

    def _listed(self) -> Places:
        return Places._make(map(np.concatenate, zip(*self._places, strict=True)))

    def _refuse_repeats(self, listed: Places) -> None:
        place = listed.relay * (listed.destination.max() + 1) + listed.destination
        counts = np.bincount(place)
        if counts.max() > 1:
            first, second = np.flatnonzero(place == counts.argmax())[:2]
            relay = self.relays.names[listed.relay[first]]
            destination = self.destinations.names[listed.destination[first]]
            raise ReadError(
                f"row {listed.row[second]}: the link from {brief(relay)} to {brief(destination)} "
                f"is repeated from row {listed.row[first]}. {AVERAGE_READINGS}"
            ) from None

    def _tables(self) -> dict[str, Floats]:
        listed = self._listed()
        self._refuse_repeats(listed)
        shape = len(self.relays.names), len(self.destinations.names)
        place = np.ravel_multi_index((listed.relay, listed.destination), shape)
        tables = {}
        for column in self._links[0]:
            table = np.full(shape, np.nan)
            table.flat[place] = np.concatenate([block[column] for block in self._links])
            tables[column] = read_only(table)
        return tables

    def relay_column(self, column: str) -> Floats:
        """Each relay's value, or NaN if none of its rows gives one."""
        if column in self.of_relay:
            return self.of_relay[column].values
        return np.full(len(self.relays.names), np.nan)

    def read_numbers(self, cells: Sequence[str], rows: Ints, column: str) -> Floats:
        values = self.converted(cells, rows, column)
        self.check_range(values, cells, rows, column)
        return values

    def converted(self, cells: Sequence[str], rows: Ints, column: str) -> Floats:
        if column == "battery":
            return self._read_batteries(cells, rows)
        values, conversion = self.numbers.read(cells, rows, column), self.columns[column].conversion
        with np.errstate(all="ignore"):
            return values if conversion is None else conversion(values)

    def check_range(self, values: Floats, cells: Sequence[str], rows: Ints, column: str) -> None:
        for n in np.flatnonzero((values < 0) | (values > MAX_NUMBER)).tolist():
            cell = brief(tidy(cells[n]))
            raise ReadError(f"row {rows[n]}, {column}: {cell} is not from 0 to {MAX_NUMBER:g}")

    def _read_batteries(self, cells: Sequence[str], rows: Ints) -> Floats:
        heading = self.header[self.columns["battery"].position]
        if "%" not in heading + "".join(cells):
            values = self.numbers.read(cells, rows, "battery")
        else:
            bare = [tidy(cell).removesuffix("%").strip() for cell in cells]
            values = self.numbers.read(bare, rows, "battery")
            for n, cell in enumerate(cells):
                if "%" in cell + heading:
                    values[n] = float(f"{values[n] / 100:.15g}")  # so that 57.1% is 0.571 exactly
        for n in np.flatnonzero(values > 1).tolist():
            cell = brief(tidy(cells[n]))
            raise ReadError(f"row {rows[n]}, battery: {cell} is over full; write 0.8 or 80%")
        return values
