"""The fields of a schema as the keywords of a function, for `help` and for completion."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_
from os import PathLike
from pathlib import Path
from textwrap import fill
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from mechanisms.support.plugins import Kind, Plugin
from mechanisms.support.schema import Schema

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Keyword:
    """A setting as its user gives it, in Python or on the command line."""

    name: str
    description: str
    #: A plug-in appears by its name.
    default: Any
    #: The type of one value, once it is checked.
    value_type: Any
    #: The Python types in which it may be given.
    annotation: Any
    #: Whether it takes several values.
    repeats: bool
    #: Whether it has no default, and whether it takes exactly two values.
    required: bool
    is_pair: bool


def keywords_of(schema: type[Schema]) -> Iterator[Keyword]:
    for name, field in schema.model_fields.items():
        if name in schema.not_offered:
            continue
        default = None
        if not field.is_required():
            default = field.get_default(call_default_factory=True, validated_data={})
        is_tuple = get_origin(field.annotation) is tuple
        repeats = is_tuple and ... in get_args(field.annotation)
        value_type = _value_type(field.annotation)
        annotation = _accepted(value_type, field)
        if repeats:
            annotation |= Sequence[annotation]  # type: ignore[valid-type]
        if default is None:
            annotation |= None
        yield Keyword(
            name=name,
            description=field.description or "",
            default=_by_name(default),
            value_type=value_type,
            annotation=annotation,
            repeats=repeats,
            required=field.is_required(),
            is_pair=is_tuple and not repeats,
        )


def takes(
    *schemas: type[Schema], order: Callable[[str], int] | None = None
) -> Callable[[Function], Function]:
    """Show a function's `**keywords` as the fields of these schemas, which it passes them to.

    `*_files` is shown as `*files`. Under that name, mypy would not allow the keyword `files` too.
    """

    def describe(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [
            p.replace(name=p.name.removeprefix("_"))
            for p in signature.parameters.values()
            if p.kind is not p.VAR_KEYWORD
        ]
        signature = signature.replace(parameters=own)
        keywords = [keyword for schema in schemas for keyword in keywords_of(schema)]
        if order is not None:
            keywords.sort(key=lambda keyword: order(keyword.name))
        added = [
            inspect.Parameter(
                keyword.name,
                inspect.Parameter.KEYWORD_ONLY,
                default=keyword.default,
                annotation=keyword.annotation,
            )
            for keyword in keywords
            if keyword.name not in signature.parameters
        ]
        function.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
        introduction = inspect.cleandoc(function.__doc__ or "")
        documented = (k for k in keywords if k.required or k.name not in signature.parameters)
        entries = "\n".join(map(_documented, documented))
        function.__doc__ = f"{introduction}\n\nKeyword Args:\n{entries}".lstrip()
        return function

    return describe


def _value_type(annotation: Any) -> Any:
    """`int`, from `int`, `int | None` or `tuple[int, ...]`."""
    if get_origin(annotation) in (tuple, Union, UnionType):
        first = next(part for part in get_args(annotation) if part is not NoneType)
        return _value_type(first)
    if hasattr(annotation, "__metadata__"):
        return annotation.__origin__
    return annotation


def _accepted(value_type: Any, field: FieldInfo) -> Any:
    """The types from which a value is made. A plug-in's field is annotated with its Kind."""
    if value_type is Path:
        return str | PathLike[str]
    for kind in field.metadata:
        if isinstance(kind, Kind) and kind.base is None:
            return str | Callable[..., Any]
        if isinstance(kind, Kind):
            return reduce(or_, [str, kind.base, type[kind.base]])  # type: ignore[name-defined]
    return value_type


def _by_name(default: Any) -> Any:
    if isinstance(default, tuple):
        return tuple(map(_by_name, default))
    if isinstance(default, Plugin):
        return default.label
    return default


def _documented(keyword: Keyword) -> str:
    entry = f"{keyword.name}: {keyword.description}"
    if keyword.repeats:
        entry += " One value, or a list."
    return fill(
        entry, 96, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False
    )
