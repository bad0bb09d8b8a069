"""A user's function on one market, as the audit needs it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from experiments.base.records import AuctionKey, Row, auction_labels
from experiments.incentives.audit import AuditResult
from experiments.incentives.confirmation import Draws
from experiments.incentives.flaws import Flaw
from experiments.incentives.functions.auction import FunctionAuction, Limits
from experiments.incentives.functions.calling import Caller
from experiments.incentives.functions.claims import Claim
from experiments.incentives.functions.lines import AlongLines, lines_to_probe
from experiments.incentives.probe import FRUGAL
from experiments.incentives.views import Averaged, bounded
from experiments.kinds.audit.audited import Audited, Diagnosis, Lie, Terms
from experiments.kinds.audit_function.counterexample import (
    Counterexample,
    Crash,
    counterexample,
    crash,
)
from experiments.kinds.audit_function.markets import (
    FEW_BIDDERS,
    DrawnMarket,
    market_name,
    traits_of,
)
from experiments.kinds.audit_function.plugins import AUCTIONS, MyersonPayments
from experiments.kinds.audit_function.sentences import diagnosis_along, diagnosis_of, spoken
from experiments.kinds.audit_function.shrink import Witness, could_replace
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.auction import Auction, Words
from mechanisms.support.errors import InputError, PluginError, SettingError
from mechanisms.support.myerson import WithMyerson
from mechanisms.support.plugins import Plugin
from mechanisms.support.tolerances import TOO_COARSE

if TYPE_CHECKING:
    from experiments.kinds.audit_function.experiment import FunctionAudit

SCENARIO = "function"
_DRAWS_TO_TELL_A_BUYER = 16


class AuditedFunction(Audited):
    """Each bidder makes one bid."""

    terms = Terms(
        Words(),
        cell="market",
        idle_advice="Check the range of bids, and that the auction returns (amount, payment)",
        assumed_of_amounts=" It assumes that no draw gives a larger amount than any that was seen.",
    )
    probe_size = FRUGAL
    small_size = FEW_BIDDERS
    #: How many of the audit's bidders stand for one of the user's.
    lines_a_bidder = 1

    def __init__(
        self, audit: "FunctionAudit", plugin: Plugin, market: DrawnMarket, index: int
    ) -> None:
        self.audit, self.plugin, self.market = audit, plugin, market
        self.key, self.labels = AuctionKey(0, 0), auction_labels(None, SCENARIO, plugin.label)
        self.place, self.size = self.labels | {"cell": index}, len(market.bids)
        self.index, self.seed = index, (audit.seed, index)
        self.valuations, self.bidders = market.bids, np.arange(self.size)
        self.has_myersons = isinstance(plugin.value, MyersonPayments)
        function = plugin.value.function if self.has_myersons else plugin.value
        claims = [] if self.has_myersons else [Claim(c.label, c.value) for c in audit.claims]
        name = f"auction {plugin.label}"
        self.caller = Caller(function, name, market.new_instance, market.first_seed, claims)
        self.payment_bound = audit.payment_bound
        self._limits = Limits(*audit.bid_range, market.valuations.max(), audit.tolerance)

    def at(self, bids: Floats, draw: int = 0) -> Auction:
        """The auction as the user sees it, at any bids."""
        auction = FunctionAuction(self.caller, self._limits, bids, draw)
        return bounded(WithMyerson(auction) if self.has_myersons else auction, self.payment_bound)

    def auction(self, draw: int = 0) -> Auction:
        return self.at(self.market.bids, draw)

    def unopposed(self, bidder: int, valuation: float) -> Draws:
        return partial(self.at, self._against_weakest_rivals(self.owner(bidder)))

    def _against_weakest_rivals(self, owner: int) -> Floats:
        """They bid the highest, unless the first draws show that the bidder buys."""
        lowest, highest = self.audit.bid_range
        keenest = np.full_like(self.market.bids[[owner]], highest)
        draws = Averaged([self.at(self.market.bids, n) for n in range(_DRAWS_TO_TELL_A_BUYER)])
        buys = False
        with suppress(PluginError):
            buys = draws.payoffs_at(np.array([owner]), keenest).amount.sum() < 0
        bids = np.full_like(self.market.bids, lowest if buys else highest)
        bids[owner] = self.market.bids[owner]
        return bids

    def cost_range(self, bidder: int, valuation: float) -> float:
        """No bound on a function's amounts is known. They may have either sign."""
        return 2 * float(np.sum(self.real_bid(bidder, valuation))) * self.caller.largest_amount

    def owner(self, bidder: int) -> int:
        return bidder // self.lines_a_bidder

    def real_bid(self, bidder: int, bid: float) -> Any:
        return bid

    def witness(self, lie: Lie) -> Witness:
        bids, owner = self.market.bids.copy(), self.owner(lie.bidder)
        bids[owner] = self.real_bid(lie.bidder, lie.valuation)
        return Witness(bids, owner, None if lie.bid is None else self.real_bid(lie.bidder, lie.bid))

    @property
    def is_randomised(self) -> bool:
        return self.caller.is_randomised

    @property
    def harmless_error(self) -> float:
        """A divisible amount can be next to nothing, and then rounding dwarfs its cost."""
        return TOO_COARSE * self._limits.largest_valuation * self.caller.largest_amount

    @contextmanager
    def naming(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            error.args = (f"{error}, in {market_name(self.index)}",)
            raise

    def traits(self) -> list[str]:
        return traits_of(self.market, *self.audit.bid_range)

    def with_myerson(self) -> Self | None:
        if self.has_myersons or self.market.bids.ndim > 1:
            return None
        plugin = AUCTIONS.suffixed(self.plugin, "+myerson")
        one = type(self)(self.audit, plugin, self.market, self.index)
        one.payment_bound = None  # it was declared for other payments
        return one

    def bidder_name(self, bidder: int) -> str:
        return str(self.owner(bidder))

    def own_fields(self, auction: Auction, result: AuditResult) -> Row:
        best = result.best

        def bidders_with(flags: Any) -> int:
            return int(np.count_nonzero(flags.reshape(self.size, -1).any(axis=1)))

        has_a_lie = result.worst(self.valuations) is not None
        return {
            "rivals": "truthful",
            "live_relays": self.size,
            "indispensable": 0,
            "lines_a_bidder": self.lines_a_bidder,
            "liars": bidders_with(best.gain),
            "total_gain": float(best.gain.reshape(self.size, -1).max(axis=1).sum()),
            "ir_violations": bidders_with(best.makes_a_loss),
            # Without a lie, a rise is a tie-break or is within the tolerance.
            "energy_rises": bidders_with(best.amount_rises) if has_a_lie else 0,
            "unresolved_relays": bidders_with(best.unresolved),
        }

    def broken_claims(self) -> Row:
        return dict(self.caller.breaches)

    def diagnosis(self, bidder: int, flaw: Flaw, draws: int = 0) -> Diagnosis:
        return diagnosis_of(flaw)

    def prefers(self, edge: Lie, to: Lie) -> bool:
        return could_replace(edge, to)

    def counterexample(self, lie: Lie) -> Counterexample:
        return counterexample(lie)

    def crash(self, message: str, bids: Any) -> Crash:
        return crash(self, message, self.market.bids if bids is None else np.array(bids))


class AuditedTable(AuditedFunction):
    """Each bidder makes a bid for each task. The audit's bidders are lines through those bids."""

    def __init__(
        self, audit: "FunctionAudit", plugin: Plugin, market: DrawnMarket, index: int
    ) -> None:
        super().__init__(audit, plugin, market, index)
        if self.has_myersons:
            raise SettingError("Myerson's payments need one bid a bidder, not one for each task")
        (rng,) = self.probes().spawn(1)
        self._lines = lines_to_probe(self.at(market.bids), rng)
        self.valuations, self.bidders = self._lines.positions, np.arange(len(self._lines.owners))
        self.lines_a_bidder = len(self.bidders) // self.size

    def auction(self, draw: int = 0) -> AlongLines:
        return AlongLines(self.at(self.market.bids, draw), self._lines)

    def unopposed(self, bidder: int, valuation: float) -> Draws:
        tables = super().unopposed(bidder, valuation)
        return lambda draw: AlongLines(tables(draw), self._lines)

    def real_bid(self, bidder: int, bid: float) -> Floats:
        return self.auction().row_at(bidder, bid)

    def pair_members(self) -> Ints:
        return self.bidders[:: self.lines_a_bidder]

    def winners_costs_and_payments(self) -> tuple[Floats, Floats]:
        payoffs = self.at(self.market.bids).baseline
        costs = (self.market.bids * payoffs.amount).sum(axis=1)
        return costs[payoffs.won], payoffs.payment[payoffs.won]

    @property
    def bid_label(self) -> str:
        return "place on a line through its bids for the tasks"

    def spoken(self, bidder: int, bid: float) -> str:
        return spoken(self.real_bid(bidder, bid), 6)

    def diagnosis(self, bidder: int, flaw: Flaw, draws: int = 0) -> Diagnosis:
        return diagnosis_along(self.auction, bidder, flaw, draws)
