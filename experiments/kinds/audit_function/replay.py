"""A few lines of Python that run the user's function on a counterexample, without relaybid."""

import os
import pickle
import re
import sys
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from experiments.kinds.audit_function.plugins import MyersonPayments
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import PLUGIN_FAULTS
from mechanisms.support.plugins import Plugin

if TYPE_CHECKING:
    from experiments.kinds.audit_function.audited import AuditedFunction

_NAMED = re.compile(r"(?P<module>.+?\.py|[\w.]+):(?P<name>\w+)")
_LONGEST_LITERAL = 1000


def replay(one: "AuditedFunction", profiles: list[Floats], draws: range, shown: str) -> str:
    """For each profile, it prints the expression `shown`, or its mean over several draws."""
    caller, imports = one.caller, ["import numpy as np"]
    body = _instance(one, imports)
    if caller.uses_globals:
        body += _seeding("seed", imports)
    auction, keywords = _imported(one.plugin, "auction", imports)
    if caller.takes_rng:
        keywords += ", rng=np.random.default_rng(seed)"
    body.append(f"return {auction}(np.array(bids), instance{keywords})")
    first, is_seeded = caller.first_seed + draws.start, caller.takes_rng or caller.uses_globals
    if len(draws) > 1:
        loop = [
            f"outcomes = [outcome(bids, seed) for seed in range({first}, {first + len(draws)})]",
            f"print(np.mean([{shown} for amount, payment in outcomes], axis=0))",
        ]
    else:
        seed = f", {first}" if is_seeded else ""
        loop = [f"amount, payment = outcome(bids{seed})", f"print({shown})"]
    named = dict(zip(["truth", "lie"] if len(profiles) > 1 else ["given"], profiles, strict=True))
    lines = [
        *dict.fromkeys(imports),
        "",
        "def outcome(bids, seed):" if is_seeded else "def outcome(bids):",
        *(f"    {line}" for line in body),
        "",
        *(f"{name} = {bids.tolist()}" for name, bids in named.items()),
        f"for bids in [{', '.join(named)}]:",
        *(f"    {line}" for line in loop),
    ]
    return "\n".join(lines) + "\n"


def literal(value: object) -> str | None:
    """Short source text that gives exactly this value, if its repr is that."""
    with suppress(*PLUGIN_FAULTS), np.printoptions(floatmode="unique", linewidth=sys.maxsize):
        text = re.sub(r"\n\s*", " ", repr(value)).replace("array(", "np.array(")
        if len(text) <= _LONGEST_LITERAL:
            again = eval(text, {"__builtins__": {}, "np": np})
            if pickle.dumps(again) == pickle.dumps(value):
                return text
    return None


def _instance(one: "AuditedFunction", imports: list[str]) -> list[str]:
    if (text := literal(one.market.new_instance())) is not None:
        return [f"instance = {text}"]
    (number, bidders), (draw, keywords) = (
        one.market.origin,
        _imported(one.audit.draw, "draw", imports),
    )
    if one.audit.is_listed:
        imports.append("from copy import deepcopy")
        return [f"_, instance = deepcopy(list({draw})[{number}])"]
    if bidders is not None:
        keywords += f", bidders={bidders}"
    drawing = f"_, instance = {draw}(np.random.default_rng({number}){keywords})"
    return [*_seeding(str(number), imports), drawing]


def _seeding(seed: str, imports: list[str]) -> list[str]:
    imports.insert(0, "import random")
    return [f"random.seed({seed})", f"np.random.seed({seed})"]


def _imported(plugin: Plugin, role: str, imports: list[str]) -> tuple[str, str]:
    """The name by which to call it, and the keywords to give it. It adds to `imports`."""
    value = plugin.value.function if isinstance(plugin.value, MyersonPayments) else plugin.value
    keywords = ""
    if isinstance(value, partial) and not value.args:
        texts = {name: literal(setting) for name, setting in value.keywords.items()}
        if None not in texts.values():
            value, keywords = value.func, "".join(f", {k}={text}" for k, text in texts.items())
    named = None if plugin.is_object else _NAMED.match(plugin.label)
    if named is None:
        module, name = getattr(value, "__module__", ""), getattr(value, "__name__", "")
        if module == "__main__" or getattr(sys.modules.get(module), name, None) is not value:
            name = name if name.isidentifier() else role
            imports.append(f"# `{name}` is the {role} that was audited.")
            return name, keywords
    else:
        module, name = named["module"], named["name"]
        imports += ["import sys", "sys.path.insert(0, '.')"]
        if plugin.file is not None:
            module = plugin.file.stem
            imports.append(f"sys.path.insert(0, {os.path.relpath(plugin.file.parent)!r})")
    if all(part.isidentifier() for part in module.split(".")):
        imports.append(f"from {module} import {name} as {role}".removesuffix(f" as {name}"))
    else:
        imports.append(f"{role} = __import__({module!r}).{name}")
    return role, keywords
