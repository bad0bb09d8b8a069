"""The two shapes of a user's `clear` or `allocate`, with and without `rng`, for type checkers.

A base method that ends in `*args: Any, **kwargs: Any` lets a subclass take either shape, but
pyright then checks none of its parameters. So the base also has an overload for each shape, whose
`self` is one of these protocols. A checker applies it only to the subclasses of that shape.
"""

from typing import Any, Protocol


class Clears(Protocol):
    def clear(self, market: Any, bids: Any) -> Any: ...


class ClearsAtRandom(Protocol):
    def clear(self, market: Any, bids: Any, rng: Any) -> Any: ...


class Allocates(Protocol):
    def allocate(self, market: Any, bids: Any) -> Any: ...


class AllocatesAtRandom(Protocol):
    def allocate(self, market: Any, bids: Any, rng: Any) -> Any: ...
