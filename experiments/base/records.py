"""What one unit of work finds. Records are stored in chunks, and folded into a result."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar

from pydantic import BaseModel, ConfigDict, Field

Row = dict[str, Any]  # of a table, or a line of JSON


class AuctionKey(NamedTuple):
    """Which source of markets, and which of its mechanisms, by position."""

    source: int
    mechanism: int


class Record(BaseModel):
    """One auction on one market. A subclass adds what was measured, and a `key`.

    Records with the same key belong to the same line of the result. The fields that were set are
    the columns of cells.csv, except for those declared by `unlisted`.

    Chunks hold the fields by name and each NamedTuple as a list. Both are part of the results
    format. An old chunk that lacks a required field gets it from computing again.
    """

    model_config = ConfigDict(frozen=True, populate_by_name=True, defer_build=True)

    #: The stored names of optional fields that a chunk from an earlier release lacks.
    added_later: ClassVar[tuple[str, ...]] = ()

    #: Set for a market file.
    market: str | None = None
    scenario: str
    mechanism: str
    #: Set for a drawn cell.
    cell: int | None = None

    @classmethod
    def as_measured_for(cls, saved: Row, fresh: Row) -> Row:
        """A fresh row, without what had yet to be measured when the other was saved."""
        unmeasured = set(cls.added_later) - saved.keys()
        return {key: value for key, value in fresh.items() if key not in unmeasured}

    @property
    def labels(self) -> Row:
        return auction_labels(self.market, self.scenario, self.mechanism)

    def columns(self) -> Row:
        given = self.model_fields_set
        return {
            name: getattr(self, name)
            for name, field in type(self).model_fields.items()
            if name in given and field.alias is None
        }


def unlisted(name: str, default: Any = ...) -> Any:
    """A field that is stored, under `_name`, but is no column of cells.csv."""
    return Field(default, alias=f"_{name}")


def unit_of(record: Any) -> int:
    """The index of a record's market: that of its drawn cell, or else its file's position."""
    return record.key.source if record.cell is None else record.cell


def auction_labels(market: str | None, scenario: str, mechanism: str) -> Row:
    labels = {"scenario": scenario, "mechanism": mechanism}
    if market is None:
        return labels
    return {"market": market} | labels


class _Adds(Protocol):
    def add(self, record: Any) -> None: ...


Tally = TypeVar("Tally", bound=_Adds)


def gather(records: Iterable[Any], new_tally: Callable[[], Tally]) -> dict[Any, Tally]:
    """Add each record to the tally of its key."""
    tallies: dict[Any, Tally] = defaultdict(new_tally)
    for record in records:
        tallies[record.key].add(record)
    return tallies
