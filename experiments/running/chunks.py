"""A chunk: the records of some units, as the JSON text that workers return and folders hold."""

import json
import math
import warnings
from functools import partial
from typing import Any

import rich.style  # noqa: F401  Its import draws from `random`, so it must not come in mid-chunk.

from agents.randomness import global_states
from experiments.base.experiment import Experiment, Sink
from experiments.base.records import Record, Row
from mechanisms.support.errors import IllConditioned, InputWarning


def compute_chunk(experiment: Experiment, units: range, sink: Sink | None = None) -> str:
    before = global_states() if experiment.plugins() else None
    rows = [
        record.model_dump(by_alias=True, exclude_unset=True)
        for index in units
        for record in experiment.compute(index, sink)
    ]
    if before is not None and global_states()[: len(before)] != before:
        message = (
            "a plug-in draws from the global `random`, `np.random` or `torch`, so the seed does "
            "not reproduce these results. Use `seen.rng` in a strategy, or `rng` in a mechanism"
        )
        warnings.warn(message, InputWarning, stacklevel=1)
    try:
        return json.dumps(rows, allow_nan=False, separators=(",", ":"))
    except ValueError:
        raise IllConditioned("a result is not a finite number: the input is too extreme") from None


def completed_chunk(experiment: Experiment, stored: bytes, fresh: str, units: range) -> str:
    """A chunk from before some fields were measured, with those taken from a fresh one.

    Raises ValueError if the stored one is damaged.
    """
    pairs = zip(json.loads(fresh), rows_in(experiment, stored, units), strict=True)
    return json.dumps([new | old for new, old in pairs])


def rows_in(experiment: Experiment, chunk: str | bytes, units: range) -> list[Row]:
    """Raises ValueError if the chunk is damaged, or of no use since `markets` was raised."""
    rows = json.loads(chunk)
    if units[-1] >= experiment.units and units[-1] not in experiment.extra_units:
        raise ValueError("it is from a larger run")
    if not isinstance(rows, list) or len(rows) != sum(map(experiment.record_count, units)):
        raise ValueError("a chunk is a list of all its units' records")
    if not all(isinstance(row, dict) for row in rows) or any(map(experiment.is_outdated, rows)):
        raise ValueError("it holds no records of this run")
    return rows


def parse_chunk(experiment: Experiment, chunk: str | bytes, units: range) -> list[Record]:
    """Raises ValueError if the chunk is damaged, or lacks a field."""
    record = experiment.record_type(units.start)
    return [record.model_validate(row) for row in rows_in(experiment, chunk, units)]


def same_records(experiment: Experiment, index: int, chunk: str, longer: str | bytes) -> bool:
    """Whether `longer` begins with the records of a fresh chunk, which starts at this unit.

    Another processor's last digits may differ.
    """
    record = experiment.record_type(index)
    fresh, saved = json.loads(chunk), json.loads(longer)
    return len(fresh) <= len(saved) and all(map(partial(_same_record, record), fresh, saved))


def _same_record(record: type[Record], fresh: Row, saved: Row) -> bool:
    """A chunk leaves out the fields that have their defaults, so those are filled in."""

    def in_full(row: Row) -> Row:
        return record.model_validate(row).model_dump(by_alias=True)

    now = in_full(record.as_measured_for(saved, fresh))
    try:
        return _alike(now, in_full(saved))
    except ValueError:  # it is from a release that measured less
        return _alike(fresh, fresh | {key: saved[key] for key in saved.keys() & fresh.keys()})


def _alike(first: Any, second: Any) -> bool:
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_alike(first[k], second[k]) for k in first)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_alike, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-9, abs_tol=1e-13)
    return first == second
