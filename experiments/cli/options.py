"""Command-line options, made from the fields of a settings class."""

from collections.abc import Iterator
from inspect import Parameter
from typing import Annotated, Any, get_args, get_origin

import typer

from agents.battery import CaseSettings
from experiments.running.runner import Execution
from mechanisms.plugins import Plugin
from mechanisms.schema import Schema

_MAIN_CELL_SETTINGS = ("scheme", "relays", "destinations")
_ALIASES = {("simulate", "markets"): ["--replications"], ("paper", "markets"): ["--runs"]}
_METAVARS = {int: "N", float: "X"}


def options(schema: type[Schema]) -> Iterator[Parameter]:
    """An option a field. Each defaults to None, which leaves the choice to the class."""
    for name, field in schema.model_fields.items():
        kinds = [k for k in get_args(field.annotation) or [field.annotation] if k is not type(None)]
        kind: Any = kinds[0] if kinds[0] in (int, float, bool) else str
        flags = ["--" + name.replace("_", "-")]
        flags += _ALIASES.get((getattr(schema, "command", ""), name), [])
        declared = typer.Option(
            *flags,
            help=field.description,
            metavar=_METAVARS.get(kind, "DIR" if name == "out" else "NAME")
            if kind is not bool
            else None,
            show_default=_shown(field.default),
            rich_help_panel=_panel(name),
        )
        if name == "files":
            declared = typer.Argument(
                metavar="[MARKET]...", help=field.description, show_default=False
            )
        if get_origin(field.annotation) is tuple:
            kind = list[kind]
        yield Parameter(
            name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, declared]
        )


def flag(name: str, spelling: str, description: str) -> Parameter:
    annotation = Annotated[bool, typer.Option(spelling, help=description)]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=False, annotation=annotation)


def _shown(default: object) -> str | bool:
    if isinstance(default, Plugin):
        return default.label
    if isinstance(default, bool | tuple | None):
        return False
    return f"{default:g}" if isinstance(default, float) else str(default)


def _panel(name: str) -> str | None:
    if name in Execution.model_fields:
        return "Running"
    if name in CaseSettings.model_fields and name not in _MAIN_CELL_SETTINGS:
        return "The simulated cell"
    return None
