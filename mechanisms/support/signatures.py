"""What the signature of a user's function says."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from mechanisms.support.errors import InputWarning


def has_parameter(function: Callable[..., Any], name: str) -> bool:
    return name in _parameters(function)


def warn_if_rng_may_be_hidden(function: Callable[..., Any], name: str) -> None:
    """A randomised auction that gets no generator might use a fixed one, and so pass an audit."""
    kinds = {parameter.kind for parameter in _parameters(function).values()}
    takes_anything = {inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD} <= kinds
    if takes_anything and not has_parameter(function, "rng"):
        message = (
            f"{name} takes *args and **kwargs but names no `rng`, so it is taken not to be "
            "randomised. If a decorator hides its parameters, give that `functools.wraps`"
        )
        warnings.warn(message, InputWarning, stacklevel=1)


def _parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    with suppress(TypeError, ValueError):  # compiled code may have no signature
        return inspect.signature(function).parameters
    return {}
