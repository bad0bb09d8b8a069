"""Watching a user's code run: which instructions it reaches, and what it looks up.

While it runs on symbols, each of its modules gets the stand-ins as it is first entered. They are
taken out again when the call ends.
"""

import builtins
import dis
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import PurePath
from types import CodeType, FrameType, ModuleType
from typing import Any, NamedTuple

from experiments.incentives.proof.stand_ins import BUILT_INS, stand_in_for
from mechanisms.support.compiling import is_preparing
from mechanisms.support.user_files import OUR_PACKAGES, file_of, is_users_file

_NOT_WATCHED = {
    *sys.stdlib_module_names,
    *OUR_PACKAGES,
    "llvmlite",
    "numba",
    "numpy",
    "scipy",
    "z3",
}
#: Through these, an outcome could depend on more than the bids, or a symbol could be told apart.
_OUTSIDE = {
    "_random",
    "builtins",
    "concurrent",
    "ctypes",
    "datetime",
    "gc",
    "importlib",
    "inspect",
    "multiprocessing",
    "os",
    "posix",
    "random",
    "secrets",
    "socket",
    "subprocess",
    "sys",
    "threading",
    "time",
    "traceback",
    "uuid",
}
_OUTSIDE_BUILT_INS = {"__builtins__", "__import__", "eval", "exec", "globals", "input", "open"}
_OUTSIDE_ATTRIBUTES = {"__getattribute__", "__wrapped__", "default_rng", "random", "rvs"}
_ABSENT = object()

#: An instruction: its code, and its offset there.
Step = tuple[CodeType, int]


class Watch(NamedTuple):
    steps: set[Step]
    #: For each piece of code that ran, the globals of its module.
    modules: dict[CodeType, dict[str, Any]]

    def line_of(self, step: Step) -> str:
        code, offset = step
        file = PurePath(self.modules[code].get("__file__") or code.co_filename).name
        line = next(line for start, end, line in code.co_lines() if start <= offset < end)
        return f"{file}, line {line or code.co_firstlineno}"

    def in_order(self, steps: set[Step]) -> list[Step]:
        return sorted(steps, key=lambda step: (step[0].co_firstlineno, step[0].co_name, step[1]))

    def outside_use(self, steps: set[Step]) -> str | None:
        """The first of these steps to reach for chance, the clock or the like, in words."""
        for code, offset in self.in_order(steps):
            instruction = _lookups(code).get(offset)
            if instruction is not None and _is_outside(instruction, self.modules[code]):
                name = "is" if instruction.opname == "IS_OP" else instruction.argval
                return f"`{name}` ({self.line_of((code, offset))})"
        return None


@lru_cache(maxsize=1024)
def _lookups(code: CodeType) -> dict[int, dis.Instruction]:
    """By offset. One with a long argument is reported at the prefix that holds the rest of it."""
    lookups: dict[int, dis.Instruction] = {}
    offsets = []
    listed = list(dis.get_instructions(code))
    for n, instruction in enumerate(listed):
        offsets.append(instruction.offset)
        if instruction.opname != "EXTENDED_ARG":
            if instruction.opcode in dis.hasname or _is_unseen_identity_test(listed, n):
                lookups |= dict.fromkeys(offsets, instruction)
            offsets = []
    return lookups


def _is_unseen_identity_test(listed: list[dis.Instruction], n: int) -> bool:
    """`is` can tell a stand-in from the real thing. The replay sees that only if it branches."""
    if listed[n].opname != "IS_OP" or listed[n - 1].opname == "LOAD_CONST":
        return False
    names = (later.opname for later in listed[n + 1 :])
    following = next(name for name in names if name not in ("EXTENDED_ARG", "COPY", "TO_BOOL"))
    return "JUMP" not in following or "_IF_" not in following


def _is_outside(instruction: dis.Instruction, module: dict[str, Any]) -> bool:
    name, kind = instruction.argval, instruction.opname
    if kind == "IS_OP":
        return True
    if kind == "IMPORT_NAME":
        return _is_from_outside(name)
    if kind in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM"):
        return name in _OUTSIDE_ATTRIBUTES
    if kind not in ("LOAD_GLOBAL", "LOAD_NAME"):
        return False
    if name not in module or name == "__builtins__":
        return name in _OUTSIDE_BUILT_INS
    value = module[name]
    if type(value) is ModuleType:
        return _is_from_outside(value.__name__)
    # A function, a method of a generator, or a generator.
    owners = (value, type(getattr(value, "__self__", None)), type(value))
    homes = (getattr(owner, "__module__", None) for owner in owners)
    return any(
        type(home) is str and home != "builtins" and _is_from_outside(home) for home in homes
    )


def _is_from_outside(module: str) -> bool:
    return module.partition(".")[0] in _OUTSIDE or module.startswith("numpy.random")


@cache
def _is_watched(file: str, module: str) -> bool:
    """The user's own code, and any other package in Python that we know nothing of."""
    if file.startswith("<frozen") or module.startswith("namedtuple_"):
        return False
    return is_users_file(file) or module.partition(".")[0] not in _NOT_WATCHED


@contextmanager
def watching(with_stand_ins: bool) -> Iterator[Watch]:
    watch = Watch(set(), {})
    replaced: list[tuple[dict[str, Any], str, object, object]] = []
    entered: set[int] = set()

    def on_step(frame: FrameType, event: str, _: object) -> Any:
        if event in ("opcode", "line"):
            watch.steps.add((frame.f_code, frame.f_lasti))
        return on_step

    def on_call(frame: FrameType, *_: object) -> Any:
        module = frame.f_globals
        if not _is_watched(file_of(frame), str(module.get("__name__"))) or is_preparing():
            return None
        watch.modules[frame.f_code] = module
        if with_stand_ins and id(module) not in entered:
            entered.add(id(module))
            replaced.extend(_put_stand_ins(module))
        frame.f_trace = on_step
        frame.f_trace_opcodes = True
        return on_step

    def importing(
        name: str, globals: Any = None, locals: Any = None, *rest: Any, **named: Any
    ) -> Any:
        imported = plain_import(name, globals, locals, *rest, **named)
        is_in_a_function = locals is None and id(globals) in entered
        return stand_in_for(imported) if is_in_a_function else imported

    plain_import, earlier = builtins.__import__, sys.gettrace()
    sys._getframe().f_trace_opcodes = True  # Python 3.12 reports no instructions without this
    if with_stand_ins:
        builtins.__import__ = importing  # type: ignore[assignment]
    was_collecting = gc.isenabled()
    gc.disable()  # the collector would run other people's code in the midst of the user's
    sys.settrace(on_call)
    try:
        yield watch
    finally:
        sys.settrace(earlier)
        if was_collecting:
            gc.enable()
        builtins.__import__ = plain_import
        for module, name, original, stand_in in replaced:
            if module.get(name) is stand_in and original is _ABSENT:
                del module[name]
            elif module.get(name) is stand_in:
                module[name] = original


def _put_stand_ins(module: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str, object, object]]:
    for name, original in [*module.items(), *((n, _ABSENT) for n in BUILT_INS if n not in module)]:
        stand_in = BUILT_INS[name] if original is _ABSENT else stand_in_for(original)
        if stand_in is not original:
            module[name] = stand_in
            yield module, name, original, stand_in
