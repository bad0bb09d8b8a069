"""The scope of a proof, and a refutation, in words."""

from experiments.incentives.proof.subject import Witness
from experiments.kinds.audit_function.sentences import spoken
from mechanisms.support.auction import Words

Size = tuple[int, int]  # relays and destinations

ALL_BIDS = (
    " A proof is for all valuations, rival bids and lies, in exact arithmetic, with ties left out."
)
PLAIN_DEFINITION = (
    " For a built-in auction, the proof is of its plain definition, which lists every matching. "
    "The compiled auction agreed with that inside every path."
)


def every_market(scenario: str, sizes: list[Size], is_built_in: bool) -> str:
    """To follow "on". A built-in treats a link that is beyond a limit as if it were missing."""
    largest = [a for a in sizes if not any(b != a and b[0] >= a[0] and b[1] >= a[1] for b in sizes)]
    up_to = " or ".join(f"{relays} x {destinations}" for relays, destinations in largest)
    words = (
        f"every {scenario} market of up to {up_to} (relays x destinations), with any usable "
        "links, any max_bid, and any rates and energies above 0"
    )
    return words if is_built_in else f"{words}, but with no limit on power or interference"


def proved_scope(
    where: str, words: Words, has_myersons: bool, is_approximate: bool, has_winner: bool
) -> str:
    sentence = f"No lie pays, and no truthful {words.bidder} makes a loss, on {where}.{ALL_BIDS}"
    if has_myersons:
        sentence += (
            f" What was proved is that the {words.amount} never rises with the bid; Myerson's "
            "payments do the rest."
        )
    if is_approximate:
        sentence += " Constants are rounded, so a gain of up to 1e-9 of a cost was allowed."
    if not has_winner:
        sentence += f" But no {words.bidder} ever has any {words.amount}, so this says little."
    return sentence


def refutation(witness: Witness, name: str, valuations: list[float], words: Words) -> str:
    def shown(numbers: list[float]) -> str:
        return spoken(numbers if len(numbers) > 1 else numbers[0], 15)

    opening = f"{words.bidder.capitalize()} {name} values {words.a_unit} at {shown(valuations)}"
    if witness.lie is None:
        return f"{opening}, and loses {witness.gain:.4g} by bidding that."
    return f"{opening}, and gains {witness.gain:.4g} by bidding {shown(witness.lie)}."
