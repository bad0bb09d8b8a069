"""The inner loops, which Python interprets until there is enough work to repay compiling them.

Both ways give the same bits, so a result never shows which was used. To keep it so, a loop must
not divide one Python float by another, or pass NaN to `min` or `max`.
"""

import hashlib
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, cached_property, update_wrapper
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

from mechanisms.support.compiled_files import (
    HOW_TO_KEEP,
    cache_of,
    saved_names,
    say_once,
    turn_to_compile,
)

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_MOST_ENTRIES = 2_000  # in any array of a call that is interpreted
_imported: list["_Compiled"] = []
_within_interpreted = ContextVar("within_interpreted", default=False)
_preparing = ContextVar("preparing", default=False)


@dataclass
class _Budget:
    """The seconds for which this process interprets, before it turns to compiled code."""

    #: Where the compiled code only has to be loaded, which takes about half a second.
    before_loading: float = 0.15
    before_compiling: float = 3.0
    spent: float = 0.0


_budget = _Budget()


def compiled(function: Function) -> Function:
    """Mark a function of plain loops. It can be called from Python and from others like it."""
    _imported.append(_Compiled(function))
    return cast(Function, _imported[-1])


def expect_much_work() -> None:
    """Have this process turn to compiled code early, even if that has yet to be compiled."""
    _budget.before_compiling = _budget.before_loading


def cache_is_empty() -> bool:
    """Whether there is a folder for the compiled code, and the present code has yet to fill it."""
    files = cache_of(cache_is_empty)
    if files is None:
        return False
    names = saved_names(files)
    return not any(one.cached_name in names for one in _imported if one.function.__name__ in names)


def is_preparing() -> bool:
    """Whether this thread is loading or compiling a loop, which runs other packages' code."""
    return _preparing.get()


def warm_up_seconds() -> float:
    """The time spent on interpreting, loading and compiling. Later work does not repeat it."""
    return _budget.spent + _Compiled.preparing_seconds


class _Compiled:
    preparing_seconds = 0.0

    def __init__(self, function: Any) -> None:
        self.function, self._is_ready = function, False
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        if _within_interpreted.get():
            return self.function(*arguments)
        if self._is_ready:
            return self.dispatcher(*arguments)
        token = _preparing.set(True)
        try:
            if _is_small(arguments) and not self._is_worth_compiled_code():
                return self._interpreted(arguments)
            return self._first_compiled_call(arguments)
        finally:
            _preparing.reset(token)

    def _is_worth_compiled_code(self) -> bool:
        if _budget.spent < _budget.before_loading:
            return False
        return _budget.spent >= _budget.before_compiling or self._is_saved

    def _interpreted(self, arguments: tuple[Any, ...]) -> Any:
        began, token = time.perf_counter(), _within_interpreted.set(True)
        try:
            with np.errstate(all="ignore"):
                return _with_python_numbers(self.function(*arguments))
        finally:
            _within_interpreted.reset(token)
            _budget.spent += time.perf_counter() - began

    def _first_compiled_call(self, arguments: tuple[Any, ...]) -> Any:
        """Processes share the compiling: one that finds this function taken goes on to the next."""
        began = time.perf_counter()
        if self._files is None or self._is_saved:
            result = self.dispatcher(*arguments)
        else:
            with turn_to_compile(self._files, self.cached_name) as is_ours:
                if not is_ours and _is_small(arguments):
                    return self._interpreted(arguments)
                result = self.dispatcher(*arguments)
        self._is_ready = True
        _Compiled.preparing_seconds += time.perf_counter() - began
        return result

    @cached_property
    def cached_name(self) -> str:
        """Its name, and a hash of the code and the constants in memory that it is compiled from.

        Numba looks only at the function's own file, which may have changed since the import.
        """
        description = repr([_OPTIONS, *_described(self, [])])
        return f"{self.function.__name__}_{hashlib.sha256(description.encode()).hexdigest()[:16]}"

    @cached_property
    def _files(self) -> Any:
        self.function.__qualname__ = self.cached_name  # Numba names its files after this
        return cache_of(self.function)

    @cached_property
    def _is_saved(self) -> bool:
        return self._files is not None and self.cached_name in saved_names(self._files)

    @cached_property
    def dispatcher(self) -> Any:
        files = self._files
        dispatcher = _numba().njit(self.function, **_OPTIONS)
        if files is None:
            say_once(f"compiling the inner loops. {HOW_TO_KEEP}")
        else:
            dispatcher._cache = files  # as cache=True does, which takes no class of ours
        return dispatcher


def _is_small(value: Any) -> bool:
    """Whether it holds only a few plain numbers. Anything else is for Numba to take or refuse."""
    if isinstance(value, tuple):
        return all(map(_is_small, value))
    if type(value) is np.ndarray:
        return value.size <= _MOST_ENTRIES and not value.dtype.hasobject
    return type(value) in (bool, int, float) or isinstance(value, np.generic)


def _with_python_numbers(result: Any) -> Any:
    """Compiled code returns a single number as Python's own, and not as NumPy's."""
    if type(result) is tuple:
        return tuple(map(_with_python_numbers, result))
    return result.item() if isinstance(result, np.number | np.bool_) else result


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


@cache
def _numba() -> Any:
    import numba
    from numba.extending import typeof_impl

    typeof_impl.register(_Compiled)(lambda function, _: numba.typeof(function.dispatcher))
    return numba
