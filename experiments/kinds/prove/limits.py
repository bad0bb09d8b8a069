"""The limits of a proof. They count work and not time, so no verdict depends on the machine."""

import math

from pydantic import Field

from mechanisms.support.schema import Schema

_SURELY_TOO_MANY = 64


class Limits(Schema):
    max_paths: int = Field(
        3000, ge=1, le=10**9, description="The most paths to follow, for one pattern of links."
    )
    max_steps: int = Field(
        50_000_000, ge=1, lt=2**32, description="The most steps that Z3 may take for one question."
    )

    def is_too_large(self, bids: int, links: int = 0) -> bool:
        """A guess from the orders of the bids, and the sets of links, that spares a long wait."""
        if max(bids, links) > _SURELY_TOO_MANY:
            return True
        return max(math.factorial(bids), 2**links) > self.max_paths

    def too_large(self, size: str, audit: str) -> str:
        return (
            f"with {size} there would probably be more than {self.max_paths:,} paths. Use "
            f"`{audit}`, which has no such limit, or raise max_paths"
        )
