"""cells.csv, written from the records as they pass."""

import csv
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from experiments.base.records import Row
from experiments.output.csv_files import csv_writer, spreadsheet_safe
from mechanisms.files.atomic import replacing, writing


class CellTable:
    """Rows wait in a scratch file, because a later point of a sweep can add columns."""

    def __init__(self, path: Path, scratch: IO[str]) -> None:
        self.path, self._scratch = path, scratch
        self._columns: dict[str, None] = {}

    def add(self, rows: Iterable[Row]) -> None:
        writer = csv.writer(self._scratch)
        with writing(self.path):
            for row in rows:
                self._columns |= dict.fromkeys(row)
                writer.writerow([spreadsheet_safe(row.get(column)) for column in self._columns])

    def save(self, folder: Path) -> None:
        with replacing(folder / self.path.name) as file:
            self._scratch.seek(0)
            writer = csv_writer(file)
            writer.writerow(self._columns)
            for cells in csv.reader(self._scratch):
                writer.writerow(cells + [""] * (len(self._columns) - len(cells)))


@contextmanager
def cell_table(folder: Path) -> Iterator[CellTable]:
    path = folder / "cells.csv"
    with writing(path):
        scratch = tempfile.TemporaryFile(  # noqa: SIM115
            "w+", encoding="utf-8", errors="replace", newline="", dir=folder
        )
    try:
        yield CellTable(path, scratch)
    finally:
        with writing(path):
            scratch.close()
