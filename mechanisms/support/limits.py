"""The largest inputs that are accepted. Each is checked before the memory is taken."""

from mechanisms.support.errors import LimitError, MarketError

MAX_FILE_BYTES = 2 * 2**30
MAX_NESTING = 16
MAX_RELAYS = 200_000
MAX_DESTINATIONS = 4_000
MAX_LINKS = 20_000_000
MAX_NUMBER = 1e30  # the product of any few such numbers still fits a float


def check_size(relays: int, destinations: int) -> None:
    """Refuse a market that is empty or too large."""
    for count, limit, what in (
        (relays, MAX_RELAYS, "relays"),
        (destinations, MAX_DESTINATIONS, "destinations"),
        (relays * destinations, MAX_LINKS, "relays x destinations"),
    ):
        if count > limit:
            raise LimitError(f"{count:,} {what} is over the limit of {limit:,}")
        if count < 1:
            raise MarketError(f"the market has no {what}")
