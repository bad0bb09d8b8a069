"""Noticing that an auction remembers its calls. A proof takes each call to be like the first."""

import gc
import io
import pickle
from functools import cache
from types import FunctionType, ModuleType
from typing import Any

from experiments.incentives.proof.solver import LimitReached
from experiments.incentives.proof.watching import Watch
from mechanisms.support.errors import PLUGIN_FAULTS

_CACHED_FUNCTION = type(cache(abs))


class _Photographer(pickle.Pickler):
    """It writes what objects hold. The bytes are only compared, and never loaded."""

    def __init__(self, file: io.BytesIO, modules: set[str]) -> None:
        super().__init__(file)
        self._modules, self._seen = modules, set[int]()

    def persistent_id(self, value: Any) -> Any:
        if type(value) is str:  # pickle would tell equal strings apart by their identity
            return value.encode(errors="replace")
        if value is type:
            raise LimitReached("the code keeps `type`, with which it could tell a symbol apart")
        if type(value) is _CACHED_FUNCTION:
            # What it has cached may be a list that each call adds to.
            is_users = value.__module__ in self._modules
            return gc.get_referents(value) if is_users else id(value)
        if type(value).__name__ == "_lru_list_elem":
            return "a link of an lru_cache"
        if not issubclass(type(value), FunctionType | type | ModuleType):
            return None
        if id(value) in self._seen or getattr(value, "__module__", None) not in self._modules:
            return id(value)
        self._seen.add(id(value))
        held: list[Any] = [_data_in(vars(value))]
        if type(value) is FunctionType:
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            held += [value.__defaults__, value.__kwdefaults__, cells]
        return held


def _data_in(names: Any) -> dict[str, Any]:
    return {
        name: value
        for name, value in names.items()
        if not name.startswith(("__", "_abc_"))
        and (type(value) is FunctionType or not hasattr(type(value), "__get__"))
    }


def state_of(auction: object, watch: Watch) -> dict[str, bytes]:
    """The auction, and each global that the watched code names, as bytes."""
    values = {"the auction itself": auction}
    for code, module in watch.modules.items():
        values |= {f"`{n}` in {code.co_name}": module[n] for n in code.co_names if n in module}
    modules = {str(module.get("__name__")) for module in watch.modules.values()}
    state = {}
    for name, value in values.items():
        try:
            _Photographer(file := io.BytesIO(), modules).dump(value)
        except PLUGIN_FAULTS as error:
            raise LimitReached(
                f"it cannot be told whether a call changes {name}: {error}"
            ) from None
        state[name] = file.getvalue()
    return state
