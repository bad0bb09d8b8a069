"""The files in which Numba keeps compiled code. Nothing that goes wrong with them stops a run."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

HOW_TO_KEEP = "To keep them for later runs, set NUMBA_CACHE_DIR to a folder that you can write."
COMPILING = "compiling the inner loops. Later runs reuse them."
already_said: set[str] = set()


@contextmanager
def turn_to_compile(files: Any, name: str) -> Iterator[bool]:
    """False if another process is compiling the function of this name into the same folder."""
    from filelock import FileLock, Timeout

    with ExitStack() as stack:
        is_free = True
        try:
            stack.enter_context(FileLock(Path(files.cache_path, f"{name}.lock"), timeout=0))
        except Timeout:
            is_free = False
        except (OSError, NotImplementedError):  # without locks, each process compiles for itself
            pass
        yield is_free


def saved_names(files: Any) -> str:
    """The names of all the functions in this folder that have saved code, run together."""
    return " ".join(path.name for path in Path(files.cache_path).glob("*.nbi"))


def _with_fields(types: Iterable[Any]) -> tuple[Any, ...]:
    """Numba's types for a named tuple are equal even after its fields have changed places."""
    import numba

    kinds: Any = numba.types
    return tuple(
        (kind, getattr(kind, "fields", None), _with_fields(kind))
        if isinstance(kind, kinds.BaseTuple)
        else kind
        for kind in types
    )


def cache_of(function: Any) -> Any:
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
            say_once(COMPILING)
            return None

        def save_overload(self, types: Any, code: Any) -> None:
            try:
                self._save(_with_fields(types), code)
            except OSError as error:
                say_once(f"cannot save the compiled loops: {error.strerror}. {HOW_TO_KEEP}")

        def _save(self, key: Any, code: Any) -> None:
            try:
                super().save_overload(key, code)
            except OSError:
                raise
            except Exception:  # the index is damaged, so begin a new one
                self.flush()
                super().save_overload(key, code)

    return Cache


def say_once(message: str) -> None:
    if message not in already_said:
        already_said.add(message)
        print(f"relaybid: {message}", file=sys.stderr)
