"""A table that gives each link's path loss, or the signal strength that was measured on it."""

import warnings
from typing import Any

import numpy as np

from mechanisms.files.columns import RelayColumn
from mechanisms.files.link_table import Cells, Places, Table
from mechanisms.files.signals import Signals
from mechanisms.files.spreadsheet import Sheet
from mechanisms.radio.units import warn_of_units
from mechanisms.support.arrays import Bools, Floats, Ints
from mechanisms.support.errors import InputWarning, ReadError

_OF_ALL = ("bandwidth_mhz", "power_w")
_LEAVE_EMPTY = "If nothing was heard, leave the cell empty"
_LEAST_USUAL_LOSS_DB, _MOST_USUAL_LOSS_DB = 20, 180
_LEAST_USUAL_DBM = -150
_LEAST_IN_A_BYTE = (-127, -128)  # logs write these for "not heard", but LoRa can hear them


class SignalTable(Table):
    def __init__(self, sheet: Sheet) -> None:
        super().__init__(sheet)
        self._requested = RelayColumn("requested_rate_mbps", self.destinations)
        self._of_all: dict[str, float] = {}
        #: About the first link that is possible but unlikely.
        self._doubt: str | None = None
        self._most_sent_dbm = -np.inf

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
        warn_of_units({"tx_power_dbm": self._most_sent_dbm})
        if self._doubt is not None:
            warnings.warn(self._doubt, InputWarning, stacklevel=2)
        stated: dict[str, Any] = dict(self._of_all)
        if "requested_rate_mbps" in self.columns:
            stated["requested_rate_mbps"] = self._requested.values
        if "noise_dbm_per_hz" in tables:
            stated["noise_dbm_per_hz"] = tables["noise_dbm_per_hz"]
        stated["cost_per_watt"] = np.nan_to_num(self.relay_column("cost_per_watt"))
        return {"signals": Signals(tables["loss_db"], tables.get("interference_cost"), stated)}

    def _loss_db(self, cells: Cells, rows: Ints) -> Floats:
        """NaN where nothing was heard. A number that logs write for that is refused."""
        if "path_loss_db" in cells:
            what = "path_loss_db"
            loss_db = self.converted(cells[what], rows, what)
            why = f"{what} is below 0; a loss is a positive number. {_LEAVE_EMPTY}"
            _refuse_rows(loss_db < 0, rows, why)
            loss_db[loss_db == np.inf] = np.nan
        else:
            what = "tx_power_dbm minus rssi_dbm"
            loss_db = self._measured_loss_db(cells, rows)
        _refuse_readings(loss_db == 0, loss_db, rows, what)
        unusual = (loss_db < _LEAST_USUAL_LOSS_DB) | (loss_db > _MOST_USUAL_LOSS_DB)
        self._doubt_readings(unusual, loss_db, rows, what)
        return loss_db

    def _measured_loss_db(self, cells: Cells, rows: Ints) -> Floats:
        heard = self.converted(cells["rssi_dbm"], rows, "rssi_dbm")
        sent = self.converted(cells["tx_power_dbm"], rows, "tx_power_dbm")
        heard[heard == -np.inf] = np.nan
        _refuse_readings(heard == 0, heard, rows, "rssi_dbm")
        _refuse_rows(~np.isnan(heard) & ~np.isfinite(sent), rows, "tx_power_dbm is missing")
        why = f"rssi_dbm is above tx_power_dbm. Is a minus missing? {_LEAVE_EMPTY}"
        _refuse_rows(heard > sent, rows, why)
        unusual = (heard >= -1) | (heard <= _LEAST_USUAL_DBM) | np.isin(heard, _LEAST_IN_A_BYTE)
        self._doubt_readings(unusual, heard, rows, "rssi_dbm")
        self._most_sent_dbm = sent[~np.isnan(heard)].max(initial=self._most_sent_dbm)
        return sent - heard

    def _doubt_readings(self, unusual: Bools, values: Floats, rows: Ints, what: str) -> None:
        if self._doubt is None and unusual.any():
            n = unusual.argmax()
            self._doubt = (
                f"row {rows[n]}: {what} is {values[n]:g}, which is unusual but was read as a link. "
                + _LEAVE_EMPTY
            )


def _refuse_readings(wrong: Bools, values: Floats, rows: Ints, what: str) -> None:
    why = f"{what} is {values[wrong.argmax()]:g}, which is no real reading. {_LEAVE_EMPTY}"
    _refuse_rows(wrong, rows, why)


def _refuse_rows(wrong: Bools, rows: Ints, why: str) -> None:
    if wrong.any():
        raise ReadError(f"row {rows[wrong.argmax()]}: {why}")
