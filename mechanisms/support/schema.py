"""The base of every validated file and settings object, with errors a user can act on."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from mechanisms.support.errors import InputError, ReadError, SettingError, brief, unknown


class Schema(BaseModel):
    """Frozen fields. An unknown key or a bad value raises InputError."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True, defer_build=True
    )

    #: Inherited fields that are no option of its command, and no keyword of its function.
    not_offered: ClassVar[tuple[str, ...]] = ()

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise _explain(error) from None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        for key, value in values.items():
            if key not in cls.model_fields:
                raise unknown("key", key, cls.model_fields)
            if isinstance(value, bool) and cls.model_fields[key].annotation is not bool:
                raise SettingError(f"{key}: cannot be {value}")  # pydantic would read it as 0 or 1
        return values

    def settings_of(self, part: type["Schema"]) -> dict[str, Any]:
        """This object's values for the fields of `part`, which is its class or a base of it."""
        return {name: getattr(self, name) for name in part.model_fields}


def check_format(found: object, current: int) -> None:
    """Refuse a stored file whose format version this release cannot read."""
    if found is None:
        raise ReadError(f"format: missing; set it to {current}")
    if isinstance(found, bool) or found != current:
        raise ReadError(f"format: this release reads format {current}, not {brief(found)}")


def _explain(error: ValidationError) -> InputError:
    """An InputError from one of our validators keeps its class."""
    first = error.errors(include_url=False)[0]
    raised = first.get("ctx", {}).get("error")
    kind = type(raised) if isinstance(raised, InputError) else SettingError
    place = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in first["loc"]).lstrip(".")
    if first["type"] == "value_error":
        cause = str(first["ctx"]["error"])
    elif first["type"] == "missing":
        cause = "missing"
    elif first["type"] == "model_type":
        cause = f"expected an object with keys, not {brief(first['input'])}"
    else:
        cause = f"{first['msg'].removeprefix('Input ')}, not {brief(first['input'])}"
    return kind(f"{place}: {cause}" if place else cause)
