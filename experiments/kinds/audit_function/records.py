"""What the audit found on one market of a function, and the tally of the user's claims."""

from typing import NamedTuple

from experiments.base.experiment import FIRST_EXTRA
from experiments.base.records import Row, unlisted
from experiments.incentives.functions.claims import Breach
from experiments.kinds.audit.records import AuditRecord

_COLUMNS = {
    "cell": "market_number",
    "live_relays": "bidders",
    "relay": "bidder",
    "energy_rises": "amount_rises",
    "unresolved_relays": "unresolved_bidders",
}


class FunctionRecord(AuditRecord):
    #: With a bid for each task, `relay` is a line and the bids are positions on it.
    lines_a_bidder: int = unlisted("lines_a_bidder")

    def columns(self) -> Row:
        columns = super().columns()
        del columns["indispensable"]
        if self.lines_a_bidder > 1:
            owner = None if self.relay is None else self.relay // self.lines_a_bidder
            columns |= {"relay": owner, "valuation": None, "best_bid": None}
        return {_COLUMNS.get(name, name): value for name, value in columns.items()}


class Smallest(NamedTuple):
    bidders: int
    unit: int
    breach: Breach


class ClaimTally:
    """Of one claim: the markets in which some outcome broke it."""

    def __init__(self) -> None:
        self.markets = self.edge_markets = 0
        self.smallest: Smallest | None = None

    def add(self, found: Smallest) -> None:
        self.markets += found.unit < FIRST_EXTRA
        self.edge_markets += found.unit >= FIRST_EXTRA
        if self.smallest is None or _rank(found) < _rank(self.smallest):
            self.smallest = found

    def row(self) -> Row:
        return {
            "holds": self.smallest is None,
            "broken_in_markets": self.markets,
            "broken_in_edge_markets": self.edge_markets,
        }


def _rank(found: Smallest) -> tuple[bool, int]:
    """A lone bidder is a special case, so it comes last."""
    return found.bidders == 1, found.bidders
