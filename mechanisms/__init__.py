"""Markets, the radio cell and the auctions."""

from mechanisms.auctions.built_in import get_mechanism
from mechanisms.files.markets import read_market, write_market
from mechanisms.interface.mechanism import Mechanism
from mechanisms.interface.myerson import Allocator
from mechanisms.markets.case import Case
from mechanisms.markets.market import Links, Market, Outcome
from mechanisms.support.errors import InputError

__all__ = [
    "Allocator",
    "Case",
    "InputError",
    "Links",
    "Market",
    "Mechanism",
    "Outcome",
    "get_mechanism",
    "read_market",
    "write_market",
]
