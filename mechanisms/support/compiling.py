"""Compiling the inner loops with Numba, which is loaded when the first of them is called."""

import hashlib
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy"}
_HOW_TO_KEEP = "To keep them for later runs, set NUMBA_CACHE_DIR to a folder that you can write."
_imported: list["_Compiled"] = []


def compiled(function: Function) -> Function:
    """Compile a function of plain loops. It can be called from Python and from others like it."""
    _imported.append(_Compiled(function))
    return cast(Function, _imported[-1])


def cache_is_empty() -> bool:
    """Whether there is a folder for the compiled code, and the present code has yet to fill it."""
    files = _cache_of(cache_is_empty)
    if files is None:
        return False
    names = " ".join(path.name for path in Path(files.cache_path).glob("*.nbi"))
    return not any(one.cached_name in names for one in _imported if one.function.__name__ in names)


def compiling_seconds() -> float:
    """The time that this process has spent compiling or loading, since this was first asked."""
    timer = _timer()
    return timer.duration if timer.done else 0.0


class _Compiled:
    def __init__(self, function: Any) -> None:
        self.function = function
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    @cached_property
    def cached_name(self) -> str:
        """Its name, and a hash of the code and the constants in memory that it is compiled from.

        Numba looks only at the function's own file, which may have changed since the import.
        """
        description = repr([_OPTIONS, *_described(self, [])])
        return f"{self.function.__name__}_{hashlib.sha256(description.encode()).hexdigest()[:16]}"

    @cached_property
    def dispatcher(self) -> Any:
        self.function.__qualname__ = self.cached_name  # Numba names its files after this
        dispatcher = _numba().njit(self.function, **_OPTIONS)
        files = _cache_of(self.function)
        if files is None:
            _say_once(f"compiling the inner loops. {_HOW_TO_KEEP}")
        else:
            dispatcher._cache = files  # as cache=True does, which takes no class of ours
        return dispatcher


def _described(value: Any, met: list[Any]) -> Iterator[object]:
    """All that Numba reads of a value, in parts whose repr is the same in every process."""
    if isinstance(value, _Compiled):
        function = value.function
        yield function.__module__, function.__name__
        if value not in met:
            met.append(value)
            enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
            read = _read_by(function.__code__, function.__globals__)
            yield from _described((function.__code__, function.__defaults__, *enclosed, *read), met)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames, value.co_argcount
        yield from _described(value.co_consts, met)
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", None)
        for part in value:
            yield from _described(part, met)
    elif isinstance(value, np.ndarray | np.generic):
        yield value.dtype, value.shape, value.tobytes()
    elif hasattr(value, "_field_defaults"):  # a class of named tuples
        yield value, value._fields, value._field_defaults
    else:
        yield getattr(value, "__name__", value)  # the repr of a function has its address


def _read_by(code: CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    """The globals that code names. Of a module, such as `np`, the attributes that it names."""
    names = list(names_used_by(code))
    namespaces = [namespace]
    for space in namespaces:
        for value in (space[name] for name in names if name in space):
            if not isinstance(value, ModuleType):
                yield value
            elif not any(vars(value) is known for known in namespaces):
                namespaces.append(vars(value))
                yield value.__name__


def names_used_by(code: CodeType) -> Iterator[str]:
    """The globals and attributes that code names, in its inner functions too."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_used_by(constant)


def _with_fields(types: Iterable[Any]) -> tuple[Any, ...]:
    """Numba's types for a named tuple are equal even after its fields have changed places."""
    kinds = _numba().types
    return tuple(
        (kind, getattr(kind, "fields", None), _with_fields(kind))
        if isinstance(kind, kinds.BaseTuple)
        else kind
        for kind in types
    )


def _cache_of(function: Any) -> Any:
    """None if there is no folder in which a cache can be written."""
    try:
        return _cache_class()(function)
    except (RuntimeError, OSError):
        return None


@cache
def _cache_class() -> Any:
    from numba.core.caching import FunctionCache

    class Cache(FunctionCache):
        """A file that cannot be read or written costs only the time to compile."""

        def load_overload(self, types: Any, context: Any) -> Any:
            try:
                code = super().load_overload(_with_fields(types), context)
            except Exception:  # unpickling a damaged file can raise anything
                code = None
            # After a write that failed, the index can point to the code for other types.
            if code is not None and code.signature.args == tuple(types):
                return code
            _say_once("compiling the inner loops. Later runs reuse them.")
            return None

        def save_overload(self, types: Any, code: Any) -> None:
            try:
                self._save(_with_fields(types), code)
            except OSError as error:
                _say_once(f"cannot save the compiled loops: {error.strerror}. {_HOW_TO_KEEP}")

        def _save(self, key: Any, code: Any) -> None:
            try:
                super().save_overload(key, code)
            except OSError:
                raise
            except Exception:  # the index is damaged, so begin a new one
                self.flush()
                super().save_overload(key, code)

    return Cache


@cache
def _numba() -> Any:
    import numba
    from numba.extending import typeof_impl

    typeof_impl.register(_Compiled)(lambda function, _: numba.typeof(function.dispatcher))
    return numba


@cache
def _timer() -> Any:
    from numba.core import event

    timer = event.TimingListener()
    event.register("numba:compiler_lock", timer)
    return timer


@cache
def _say_once(message: str) -> None:
    print(f"relaybid: {message}", file=sys.stderr)
