"""A market that a results folder holds for the reader to replay."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from experiments.output.sections import Section
from experiments.output.shell import shell_line
from mechanisms.markets.case import Case
from mechanisms.markets.market import Market
from mechanisms.support.arrays import Floats
from mechanisms.support.plugins import Plugin

_MOST_LINKS = 40  # that are listed


@dataclass(frozen=True, kw_only=True)
class SavedMarket:
    #: Its path in the folder, without the suffix. Its figure has the same name.
    name: str
    title: str
    explanation: str
    case: Case
    #: None if it has no figure.
    figure_shows: str | None
    #: The command that replays it, the mechanism to name there, and what that shows.
    command: str
    mechanism: Plugin
    replay_note: str

    def path(self, folder: Path) -> Path:
        return folder / f"{self.name}.json"

    def replay(self, folder: Path, run_in: Path = Path()) -> str:
        """`folder` is the path from where the command is run to the results folder."""
        options = ["--mechanism", self.mechanism.name_from(run_in)]
        return shell_line(["relaybid", self.command, str(self.path(folder)), *options])

    def section(self) -> Section:
        """The market as a table with a row a link, and the explanation."""
        case, market = self.case, self.case.market
        if market.linked.sum() > _MOST_LINKS:
            size = f"The market has {market.relays} relays and {market.destinations} destinations."
            return Section(self.title, notes=[self.explanation, size])
        tables = _link_tables(market)
        rows = []
        for i in range(market.relays):
            relay = [case.relay_name(i), f"{case.valuations[i]:.10g}", f"{case.bids[i]:.10g}"]
            for j in np.flatnonzero(market.linked[i]).tolist():
                numbers = [f"{table[i, j]:.6g}" for table in tables.values()]
                rows.append([*relay, str(case.destination_name(j)), *numbers])
            if not market.linked[i].any():
                rows.append([*relay, *["-"] * (1 + len(tables))])
        header = ["relay", "valuation", "bid", "destination", *tables]
        limits = [
            f"{name} is {getattr(market, name):.6g}"
            for name in ("max_bid", "max_power_w", "interference_limit")
            if getattr(market, name) < np.inf
        ]
        terms = f"Destinations: {market.destinations}; {'; '.join(limits)}."
        return Section(self.title, header, rows, [terms, self.explanation])


def _link_tables(market: Market) -> dict[str, Floats]:
    if market.links is None:
        assert market.radio is not None
        return {"SINR for 1 W": market.radio.sinr_per_watt}
    tables = {"energy W": market.link_energy_w, "rate Mbps": market.links.rate_mbps}
    if market.interference_limit < np.inf:
        tables["interference"] = market.links.interference_cost
    return tables
