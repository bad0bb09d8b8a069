"""A hash of a market that is the same in every process, and in every release."""

import hashlib
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from mechanisms.markets.case import Case
from mechanisms.radio.interference import INTERFERENCE_MODELS


def fingerprint(case: Case) -> str:
    digest = hashlib.sha256()
    for part in _parts(case):
        digest.update(part if isinstance(part, bytes) else part.encode(errors="replace"))
    return digest.hexdigest()


def _parts(value: Any) -> Iterator[str | bytes]:
    if isinstance(value, np.ndarray):
        yield from (str(value.shape), np.ascontiguousarray(value).tobytes())
    elif isinstance(value, tuple):
        for member in value:
            yield from _parts(member)
    elif type(value) in INTERFERENCE_MODELS.values():  # stored hashes include the class names
        yield from (repr(kind.__qualname__) for kind in type(value).__mro__)
        yield from _parts(tuple(vars(value).items()))
    elif is_dataclass(value):
        yield from _parts(tuple(getattr(value, f.name) for f in fields(value) if f.name != "cell"))
    else:
        yield repr(value)
