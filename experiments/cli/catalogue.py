"""`list` and `examples`: what there is to choose from, and to start from."""

import inspect
import json
from pathlib import Path
from typing import Annotated, Any

import typer

from agents.battery import DISTRIBUTIONS, VALUATIONS
from agents.strategies import STRATEGIES
from experiments.base.records import Row
from experiments.output.layout import printable
from experiments.output.sections import Section
from experiments.output.terminal import show
from mechanisms.auctions.built_in import MECHANISMS
from mechanisms.files.atomic import replacing
from mechanisms.markets.market import SCENARIOS
from mechanisms.radio.formulas import SCHEMES
from mechanisms.support.errors import FolderError


def show_catalogue(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines.")] = False,
) -> None:
    entries = [{"kind": "scenario", "name": name} for name in SCENARIOS]
    entries += [{"kind": "scheme", "name": name} for name in SCHEMES]
    parts = [
        Section("Scenarios", notes=[", ".join(SCENARIOS)]),
        Section("Schemes", notes=[", ".join(SCHEMES)]),
    ]
    for kind in (MECHANISMS, STRATEGIES, VALUATIONS, DISTRIBUTIONS):
        own = [_entry(kind.noun, name, target) for name, target in kind.built_in.items()]
        own += [
            {"kind": kind.noun, "name": n, "summary": "From another package."}
            for n in kind.installed()
        ]
        rows = [[entry["name"], " ".join(_about(entry))] for entry in own]
        entries += own
        parts.append(Section("", [kind.noun, "what it does"], rows))
    if as_json:
        print("\n".join(map(json.dumps, entries)))
    else:
        note = "Parameters follow a name: shading:factor=0.5. Your own: file.py:Class."
        show([*parts, Section("", notes=[note])])


def _entry(kind: str, name: str, target: Any) -> Row:
    entry: Row = {"kind": kind, "name": name, "summary": target.__doc__.partition("\n")[0]}
    if inspect.isclass(target):
        entry["parameters"] = {
            k: p.default for k, p in inspect.signature(target).parameters.items()
        }
    if hasattr(target, "rules"):
        entry["scenarios"] = list(target.rules)
    return entry


def _about(entry: Row) -> list[str]:
    words = [entry["summary"]]
    if entry.get("parameters"):
        defaults = entry["parameters"].items()
        shown = [
            f"{name}=none" if value is None else f"{name}={value:g}" for name, value in defaults
        ]
        words.append(f"({', '.join(shown)})")
    if len(entry.get("scenarios", SCENARIOS)) < len(SCENARIOS):
        words.append(f"({' and '.join(entry['scenarios'])} only)")
    return words


def copy_examples(
    folder: Annotated[Path, typer.Argument(help="Where to put them.")] = Path("examples"),
) -> None:
    package = Path(__file__).parents[1]
    source = package / "_examples"  # where the wheel has them; a checkout has them at its top
    source = source if source.is_dir() else package.parent / "examples"
    files = {
        folder / path.relative_to(source): path.read_bytes()
        for path in sorted(source.rglob("*.*"))
        if "__pycache__" not in path.parts
    }
    for target, content in files.items():
        if target.exists() and (target.is_dir() or target.read_bytes() != content):
            raise FolderError(f"{target} exists and differs from the example; use another folder")
    for target, content in files.items():
        with replacing(target, binary=True) as file:
            file.write(content)
        print(printable(str(target)))
