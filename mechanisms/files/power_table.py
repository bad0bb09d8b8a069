"""A table that gives each link's power, rate and interference cost."""

from typing import Any

import numpy as np

from mechanisms.files.columns import RelayColumn
from mechanisms.files.headers import OF_LINK
from mechanisms.files.link_table import Cells, Places, Table
from mechanisms.files.spreadsheet import Sheet
from mechanisms.markets.market import Links
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import InputError, ReadError


class PowerTable(Table):
    def __init__(self, sheet: Sheet) -> None:
        super().__init__(sheet)
        self._relay_power = RelayColumn("power_w", self.relays)
        self._unequal_powers: str | None = None

    def read_links(self, cells: Cells, places: Places) -> dict[str, Floats]:
        """A link that would take infinite power is none, whatever else its row says."""
        rows = places.row
        link = {column: self.converted(cells[column], rows, column) for column in OF_LINK}
        unreachable = link["power_w"] == np.inf
        for column, values in link.items():
            values[unreachable] = np.nan
            self.check_range(values, cells[column], rows, column)
        absent = np.isnan(list(link.values()))
        for n, k in np.argwhere((absent & ~absent.all(axis=0)).T):
            raise ReadError(f"row {rows[n]}, {OF_LINK[k]}: the value is missing")
        if self._unequal_powers is None:
            try:
                self._relay_power.note(places.relay, link["power_w"], rows)
            except InputError as error:
                self._unequal_powers = f"{error}; constant-power needs one"
        return link

    def about_links(self, tables: dict[str, Floats]) -> dict[str, Any]:
        return {"links": Links(**tables), "unequal_powers": self._unequal_powers}
