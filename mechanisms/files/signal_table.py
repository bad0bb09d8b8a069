"""A table that gives each link's path loss, or the signal strength that was measured on it."""

from typing import Any

import numpy as np

from mechanisms.files.columns import RelayColumn
from mechanisms.files.link_table import Cells, Places, Table
from mechanisms.files.spreadsheet import Sheet
from mechanisms.radio.signals import Signals
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.errors import InputError

_OF_ALL = ("bandwidth_mhz", "power_w")


class SignalTable(Table):
    def __init__(self, sheet: Sheet) -> None:
        super().__init__(sheet)
        self._requested = RelayColumn("requested_rate_mbps", self.destinations)
        self._of_all: dict[str, float] = {}

    def read_links(self, cells: Cells, places: Places) -> dict[str, Floats]:
        rows = places.row
        link = {"loss_db": self._loss_db(cells, rows)}
        if (column := "interference_cost") in cells:
            link[column] = np.nan_to_num(self.read_numbers(cells[column], rows, column))
        if (column := "noise_dbm_per_hz") in cells:
            noise = self.converted(cells[column], rows, column)
            linked = ~np.isnan(link["loss_db"])
            link[column] = np.where(linked, noise, np.nan)
            wrong = linked & ~((noise >= -300) & (noise <= 0))
            _refuse_rows(wrong, rows, f"{column} must be from -300 to 0")
        if (column := "requested_rate_mbps") in cells:
            requested = self.read_numbers(cells[column], rows, column)
            self._requested.note(places.destination, requested, rows)
        for column in cells.keys() & _OF_ALL:
            values = self.read_numbers(cells[column], rows, column)
            if (given := ~np.isnan(values)).any():
                first = self._of_all.setdefault(column, float(values[given][0]))
                _refuse_rows(given & (values != first), rows, f"{column} must be {first:g} in all")
        return link

    def about_links(self, tables: dict[str, Floats]) -> dict[str, Any]:
        stated: dict[str, Any] = dict(self._of_all)
        if "requested_rate_mbps" in self.columns:
            stated["requested_rate_mbps"] = self._requested.values
        if "noise_dbm_per_hz" in tables:
            stated["noise_dbm_per_hz"] = tables["noise_dbm_per_hz"]
        stated["cost_per_watt"] = np.nan_to_num(self.relay_column("cost_per_watt"))
        return {"signals": Signals(tables["loss_db"], tables.get("interference_cost"), stated)}

    def _loss_db(self, cells: Cells, rows: Ints) -> Floats:
        """NaN where nothing was heard."""
        if "path_loss_db" in cells:
            loss_db = self.converted(cells["path_loss_db"], rows, "path_loss_db")
            _refuse_rows(loss_db < 0, rows, "path_loss_db is below 0; a loss is a positive number")
        else:
            heard = self.converted(cells["rssi_dbm"], rows, "rssi_dbm")
            sent = self.converted(cells["tx_power_dbm"], rows, "tx_power_dbm")
            heard[heard == -np.inf] = np.nan
            _refuse_rows(~np.isnan(heard) & ~np.isfinite(sent), rows, "tx_power_dbm is missing")
            _refuse_rows(heard > sent, rows, "rssi_dbm is above tx_power_dbm. Is a minus missing?")
            loss_db = sent - heard
        return np.where(loss_db == np.inf, np.nan, loss_db)


def _refuse_rows(wrong: Any, rows: Ints, why: str) -> None:
    if wrong.any():
        raise InputError(f"row {rows[wrong.argmax()]}: {why}")
