"""Command-line options, made from the fields of a settings class."""

from collections.abc import Iterator, Mapping
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer

from experiments.base.settings import is_cell_detail
from experiments.running.execution import Execution
from mechanisms.support.keywords import Keyword, keywords_of
from mechanisms.support.schema import Schema

_METAVARS = {int: "N", float: "X", Path: "DIR", bool: None}


def options(
    schema: type[Schema], other_flags: Mapping[str, str], positional: str = "files"
) -> Iterator[Parameter]:
    """An option a field. Each defaults to None, which leaves the choice to the class."""
    for keyword in keywords_of(schema):
        declared: Any
        if keyword.name == positional:
            metavar = "[MARKET]..." if keyword.repeats else positional.upper()
            declared = typer.Argument(metavar=metavar, help=keyword.description, show_default=False)
        else:
            draws_cells = "markets" not in schema.not_offered
            declared = _option(keyword, other_flags.get(keyword.name), draws_cells)
        parsed_as: Any = keyword.value_type if keyword.value_type in (int, float, bool) else str
        if keyword.repeats:
            parsed_as = list[parsed_as]
        if keyword.is_pair:
            parsed_as = tuple[parsed_as, parsed_as]
        yield Parameter(
            keyword.name,
            Parameter.KEYWORD_ONLY,
            default=Parameter.empty if keyword.required else None,
            annotation=Annotated[parsed_as | None, declared],
        )


def flag(name: str, spelling: str, description: str) -> Parameter:
    annotation = Annotated[bool, typer.Option(spelling, help=description)]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=False, annotation=annotation)


def _option(keyword: Keyword, other_flag: str | None, draws_cells: bool) -> Any:
    flags = ["--" + keyword.name.replace("_", "-")]
    if other_flag:
        flags.append(other_flag)
    description = keyword.description
    if keyword.repeats:
        description += " Repeat for several."
    panel, default = _help_panel(keyword.name), _shown_default(keyword.default)
    if is_cell_detail(keyword.name) and not draws_cells:
        panel, default = "For market files", False
    return typer.Option(
        *flags,
        help=description,
        metavar="LOW HIGH" if keyword.is_pair else _METAVARS.get(keyword.value_type, "NAME"),
        show_default=default,
        rich_help_panel=panel,
    )


def _shown_default(default: object) -> str | bool:
    if isinstance(default, bool | tuple | None):
        return False
    return f"{default:g}" if isinstance(default, float) else str(default)


def _help_panel(name: str) -> str | None:
    if name in Execution.model_fields:
        return "Running"
    if is_cell_detail(name):
        return "The simulated cell"
    return None
