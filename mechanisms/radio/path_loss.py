"""A user's path-loss law: a function from one distance in metres to a loss in dB."""

import math
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from mechanisms.support.arrays import Floats
from mechanisms.support.errors import PLUGIN_FAULTS, PluginError, blame, brief
from mechanisms.support.plugins import Kind, Plugin

_LAWS = Kind("path-loss law", None, {}, "relaybid.path_losses")


def _optional_law(spec: Any) -> Plugin | None:
    return None if spec is None else _LAWS.load(spec)


OptionalLaw = Annotated[Plugin | None, _LAWS, PlainValidator(_optional_law)]


def losses_db(law: Plugin, metres: Floats) -> Floats:
    losses = []
    for distance in metres.tolist():
        try:
            loss = law.value(distance)
        except PLUGIN_FAULTS as error:
            raise blame(f"path-loss law {law.label}, at {distance:g} m,", error) from error
        if isinstance(loss, np.ndarray) and loss.ndim == 0:  # what np.where makes of one number
            loss = loss.item()
        if not (isinstance(loss, Real) and 0 <= float(loss) < math.inf):
            raise PluginError(
                f"path-loss law {law.label} gave {brief(loss)} at {distance:g} m. "
                "It must give a loss in dB, from 0 up"
            )
        losses.append(loss)
    if max(losses) <= 1:
        raise PluginError(f"path-loss law {law.label} seems to give a gain; give the loss in dB")
    return np.array(losses, dtype=float)
