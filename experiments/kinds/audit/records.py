"""What the audit found on one market, and the tally over markets."""

from collections.abc import Iterator

import numpy as np

from experiments.base.records import AuctionKey, Record, Row, unlisted
from experiments.base.statistics import Mean, share_interval
from experiments.incentives.any_valuation import Loss
from experiments.incentives.audit import AuditResult
from experiments.incentives.best_responses import BestResponses
from experiments.incentives.coalitions import Coalition
from experiments.incentives.confirmation import Finding, Suspicion
from experiments.incentives.samples import Misreport
from experiments.kinds.audit.link_search import LinkSearch
from mechanisms.markets.case import Case
from mechanisms.support.arrays import Floats

#: What is not known of a drawn market while a suspicion about it is open.
_OPEN = (
    "liars", "max_gain", "total_gain", "ir_violations", "any_valuation", "any_valuation_loss"
)  # fmt: skip
#: What cannot be estimated for a randomised auction, since few suspicions are tested in full.
ESTIMATES = (
    "manipulable_share", "ci95", "liar_share", "mean_gain", "mean_gain_ci95",
    "any_valuation_share", "any_valuation_ci95",
)  # fmt: skip


class AuditRecord(Record):
    key: AuctionKey = unlisted("key")
    rivals: str
    method: str
    live_relays: int
    liars: int
    max_gain: float
    #: Over the relays, of each one's best gain.
    total_gain: float
    #: The relay that gains the most, and its lie. All four are None if nobody gains.
    relay: int | None
    valuation: float | None
    best_bid: float | None
    truthful_utility: float | None
    ir_violations: int
    energy_rises: int
    indispensable: int
    #: Whether some relay would gain at some valuation.
    any_valuation: bool
    #: Whether some relay would spend energy at some bid. If not, nothing was tested.
    has_winner: bool
    #: Whether some truthful relay would make a loss at some valuation, and the largest.
    any_valuation_loss: bool
    loss: Loss | None = unlisted("loss", None)
    #: Set if one would gain, though none does at its own.
    other: Misreport | None = unlisted("other", None)
    #: The largest gain at one tying bid.
    tie: Misreport | None = unlisted("tie", None)
    #: Set for a randomised mechanism, with how many draws were audited one by one.
    held_in_every_draw: bool | None = None
    single_draws: int = unlisted("single_draws", 0)
    #: Its lies and losses that await a full sample of draws, and those that one bore out.
    suspicions: list[Suspicion] = unlisted("suspicions", [])
    findings: list[Finding] = unlisted("findings", [])
    #: Relays whose gain is lost in rounding, in a market where another's is sure.
    unresolved_relays: int = 0
    #: Set for a market file.
    relays: list[Row] | None = unlisted("relays", None)
    #: Set if pairs were searched.
    coalition_gain: float = 0.0
    pair: Coalition | None = unlisted("pair", None)
    #: Set if lies about links were searched, for each kind of them.
    link_lies: dict[str, LinkSearch] = unlisted("link_lies", {})
    #: The user's claims that an outcome broke, each with what replays that.
    broken_claims: Row = unlisted("broken_claims", {})

    @property
    def lie(self) -> Misreport | None:
        if self.relay is None or self.valuation is None or self.best_bid is None:
            return self.other
        return Misreport(self.relay, self.valuation, self.best_bid, self.max_gain)

    @property
    def is_untested(self) -> bool:
        return not (self.has_winner or self.any_valuation or self.any_valuation_loss)

    def columns(self) -> Row:
        return super().columns() | dict.fromkeys(_OPEN if self.suspicions else ())


def found_in(result: AuditResult, valuations: Floats) -> Row:
    """The fields of a record that say what was found."""
    lies, other = result.best, result.other
    liars, worst = int(np.count_nonzero(lies.gain)), int(lies.gain.argmax())
    found: Row = {
        "method": "search" if np.count_nonzero(lies.searched) else "exact",
        "liars": liars,
        "max_gain": lies.gain.item(worst),
        "total_gain": float(lies.gain.sum()),
        "relay": worst if liars else None,
        "valuation": valuations.item(worst) if liars else None,
        "best_bid": lies.best_bid.item(worst) if liars else None,
        "truthful_utility": lies.truthful_utility.item(worst) if liars else None,
        "ir_violations": int(np.count_nonzero(lies.makes_a_loss)),
        "energy_rises": int(np.count_nonzero(lies.amount_rises)),
        "any_valuation": liars > 0 or other is not None,
        "has_winner": result.has_winner,
        "any_valuation_loss": result.loss is not None,
    }
    if result.loss is not None:
        found["loss"] = result.loss
    if other is not None:
        found["other"] = other
    if np.count_nonzero(lies.tie_gain):
        tied = int(lies.tie_gain.argmax())
        bid, gain = lies.tie_bid.item(tied), lies.tie_gain.item(tied)
        found["tie"] = Misreport(tied, valuations.item(tied), bid, gain)
    if np.count_nonzero(lies.error_bound):
        found["unresolved_relays"] = int(np.count_nonzero(lies.unresolved))
    return found


def lies_by_relay(case: Case, lies: BestResponses) -> Iterator[Row]:
    unresolved = lies.unresolved
    for i, alive in enumerate(case.alive.tolist()):
        yield {
            "relay": i,
            "relay_name": case.relay_name(i),
            "valuation": case.valuations.item(i) if alive else None,
            "truthful_utility": lies.truthful_utility.item(i),
            "best_bid": lies.best_bid.item(i) if alive and not unresolved[i] else None,
            "gain": None if unresolved[i] else lies.gain.item(i),
            "energy_rises": lies.amount_rises.item(i),
        }


def leave_open(relays: list[Row], findings: list[Finding]) -> None:
    """A relay whose own lie is unconfirmed is not said to gain nothing."""
    for found in findings:
        row = relays[found.bidder]
        if found.bid is not None and found.is_own and not row["gain"]:
            row.update(best_bid=None, gain=None)


def _gain(lie: Misreport | None) -> float:
    return 0.0 if lie is None else lie.gain


def _size(loss: Loss | None) -> float:
    return 0.0 if loss is None else loss.size


class AuditTally:
    """Counts are of markets, except `ir_violations` and `unresolved_relays`."""

    worst: AuditRecord
    worst_other: AuditRecord
    worst_tie: AuditRecord
    worst_pair: AuditRecord
    worst_loss: AuditRecord
    first_not_monotone: AuditRecord
    first_tested: AuditRecord

    def __init__(self) -> None:
        self.markets = 0
        self.manipulable = 0
        self.with_any_lie = 0
        self.losing = 0
        self.untested = 0
        self.tied = 0
        self.failed_a_draw = self.single_draws = 0
        self.findings: list[tuple[AuditRecord, Finding]] = []
        self.randomised = False
        self.searched = 0
        self.colluding = 0
        self.not_monotone = 0
        self.ir_violations = 0
        self.unresolved_relays = 0
        self.liars, self.gain = Mean(), Mean()

    def add(self, record: AuditRecord) -> None:
        if not self.markets or record.coalition_gain > self.worst_pair.coalition_gain:
            self.worst_pair = record
        if not self.markets or _gain(record.tie) > _gain(self.worst_tie.tie):
            self.worst_tie = record
        if not self.markets or (record.has_winner and not self.first_tested.has_winner):
            self.first_tested = record
        self._count(record)
        self.markets += 1
        self.tied += record.tie is not None
        self.randomised |= record.held_in_every_draw is not None
        self.failed_a_draw += record.held_in_every_draw is False
        self.single_draws += record.single_draws
        self.searched += record.method == "search"
        self.colluding += record.coalition_gain > 0
        if record.energy_rises and not self.not_monotone:
            self.first_not_monotone = record
        self.not_monotone += record.energy_rises > 0
        self.unresolved_relays += record.unresolved_relays
        self.liars.add(record.liars, record.live_relays)
        self.gain.add(record.total_gain, record.live_relays)

    def amend(self, before: AuditRecord, record: AuditRecord) -> None:
        """Count what a full sample of draws showed of a market that was added before it."""
        self.untested -= before.is_untested
        self._count(record)

    def _count(self, record: AuditRecord) -> None:
        if not self.markets or record.max_gain > self.worst.max_gain:
            self.worst = record
        if not self.markets or _gain(record.other) > _gain(self.worst_other.other):
            self.worst_other = record
        if not self.markets or _size(record.loss) > _size(self.worst_loss.loss):
            self.worst_loss = record
        self.losing += record.any_valuation_loss
        self.with_any_lie += record.any_valuation
        self.untested += record.is_untested
        self.manipulable += record.liars > 0
        self.ir_violations += record.ir_violations
        self.findings += [(record, finding) for finding in record.findings]

    @property
    def worst_of_any(self) -> AuditRecord:
        return self.worst if self.manipulable else self.worst_other

    def interval(self, markets: int) -> list[float] | None:
        """Of the share of drawn cells. A file is no sample, and a few draws decide no cell."""
        if self.worst.market is not None or self.randomised:
            return None
        return share_interval(markets, self.markets)

    @property
    def causes_losses(self) -> bool:
        return bool(self.losing if self.worst.market is None else self.ir_violations)

    @property
    def verdict(self) -> str:
        # A drawn valuation is only a sample, whereas a file's are the ones that were asked about.
        if self.with_any_lie if self.worst.market is None else self.manipulable:
            return "manipulable"
        return "nothing-tested" if self.untested == self.markets else "no-gain-found"

    def line(self) -> Row:
        return self.worst.labels | {
            "rivals": self.worst.rivals,
            "verdict": self.verdict,
            "method": "search" if self.searched else "exact",
            "markets": self.markets,
            "manipulable_markets": self.manipulable,
            "manipulable_share": self.manipulable / self.markets,
            "ci95": self.interval(self.manipulable),
            "liar_share": self.liars.value,
            "max_gain": self.worst.max_gain,
            "liar_truthful_utility": self.worst.truthful_utility,
            **self.gain.named("mean_gain"),
            "ir_violations": self.ir_violations,
            "not_monotone_markets": self.not_monotone,
            "searched_markets": self.searched,
            "untested_markets": self.untested,
            "unresolved_relays": self.unresolved_relays,
            "any_valuation_markets": self.with_any_lie,
            "any_valuation_share": self.with_any_lie / self.markets,
            "any_valuation_ci95": self.interval(self.with_any_lie),
            "any_valuation_losses": self.losing,
            "tie_markets": self.tied,
            "randomised": False,
            "held_in_every_draw": None,
            "false_alarm_rate": None,
        }
