"""Validated TOML settings: the base of protocol files and of every driver's rig file."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    ValidationError,
)
from pydantic_core import CoreSchema, ErrorDetails, core_schema

from closedloop import units
from closedloop.errors import InputError, suggest
from closedloop.textfiles import read_text

__all__ = [
    "Count",
    "Delay",
    "Duration",
    "Frequency",
    "In",
    "Millivolts",
    "Picoamps",
    "Section",
    "Volts",
    "validate",
]

MAX_FILE_BYTES = 1_000_000

_UNIT = r"(?:s|min|hz|pA|uA|mV|V|MOhm|pF|nS|mS|um2|cm2)"
_UNIT_SUFFIX = re.compile(rf"_{_UNIT}(?:_per_{_UNIT})?$")
_ODD_SPACES = str.maketrans("\u00a0\u2009\u202f\u3000", "    ", "\u200b\ufeff")
_WANTED = {
    "int_type": "Write a whole number, without quotes or a decimal point",
    "float_type": "Write a number, without quotes or a unit",
    "bool_type": "Write true or false, in lower case and without quotes",
    "string_type": "Write text, in quotes",
}


@dataclass(frozen=True)
class In:
    """Marks a float that people write with a unit: `Annotated[float, In("mV")]`."""

    unit: str
    positive: bool = False
    negative_allowed: bool = True

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        write = core_schema.plain_serializer_function_ser_schema(lambda x: f"{x!r} {self.unit}")
        return core_schema.no_info_before_validator_function(
            self._read, handler(float), serialization=write
        )

    def _read(self, given: object) -> float:
        amount = units.parse(given, self.unit)
        value = amount.to(self.unit)  # first, since a wrong kind of unit explains a wrong sign
        if self.positive and amount.value <= 0:
            raise InputError(f'"{amount}" is not allowed. Give a value above zero.')
        if not self.negative_allowed and amount.value < 0:
            raise InputError(f'"{amount}" is not allowed. Give zero or more.')
        return value


def _python_number(given: object) -> object:
    """A loop over np.arange gives integers that are no int."""
    return given.item() if isinstance(given, np.integer) else given


Duration = Annotated[float, In("s", positive=True)]
Delay = Annotated[float, In("s", negative_allowed=False)]
Frequency = Annotated[float, In("Hz", positive=True)]
Picoamps = Annotated[float, In("pA")]
Millivolts = Annotated[float, In("mV")]
Volts = Annotated[float, In("V")]
Count = Annotated[int, Field(strict=True, ge=1), BeforeValidator(_python_number)]


class Section(BaseModel):
    """One table of a settings file. A field `duration_s` is written `duration = "100 ms"`."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        alias_generator=lambda name: _UNIT_SUFFIX.sub("", name),
        serialize_by_alias=True,
        defer_build=True,
    )

    def to_table(self) -> dict[str, Any]:
        """The settings, defaults included, in the form that `validate` reads back."""
        return self.model_dump(mode="json", exclude_none=True)


S = TypeVar("S", bound=Section)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_FILE_BYTES)
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    try:
        # Text pasted from a web page or a PDF has spaces that only look like spaces.
        return tomllib.loads(text.translate(_ODD_SPACES))
    except (ValueError, RecursionError) as error:
        where = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(where[1]) - 1].strip()[:80] if where else ""
        raise InputError(
            f"{path}: is not valid TOML: {error}{f': {line}' if line else ''}. Put text and "
            'quantities in straight quotes (duration = "100 ms"), Windows paths in single '
            "quotes, and give each key once."
        ) from error


def validate(model: type[S], table: Mapping[str, Any], source: str, folder: Path = Path()) -> S:
    """Build settings from a table, or raise one InputError naming source, key, cause and remedy.

    Files that the table names are looked for in `folder`.
    """
    try:
        return model.model_validate(table, context={"folder": folder})
    except ValidationError as failure:
        # A misspelt key also leaves a required one missing; the misspelling is the cause.
        error = min(failure.errors(), key=lambda e: e["type"] != "extra_forbidden")
        key = ".".join(str(part) for part in error["loc"])
        raise InputError(f"{source}: {f'{key}: ' if key else ''}{_explain(model, error)}") from None


def has_key(model: type[BaseModel], dotted_key: str) -> bool:
    first, _, rest = dotted_key.partition(".")
    if not rest:
        return first in _keys(model)
    section = _subsections(model).get(first)
    return section is not None and has_key(section, rest)


def _explain(model: type[BaseModel], error: ErrorDetails) -> str:
    *parents, last = error["loc"] or ("",)
    match error["type"]:
        case "extra_forbidden":
            return f"unknown key. {_remedy_for_key(model, parents, str(last))}"
        case "missing":
            return "is missing. Add it."
        case "value_error":
            return str(error["ctx"]["error"])
        case "model_type":
            for name, section in _subsections(model).items():
                if not parents and last in _keys(section):
                    return f"must be a table. Did you mean the key {last} under [{name}]?"
            return f"must be a table. Write [{last}] on a line of its own, with its keys below."
        case "literal_error" if last == "format":
            return "is not a format that this closedloop reads. Upgrade closedloop."
        case _:
            wanted = _WANTED.get(error["type"], error["msg"].replace("Input should", "It must"))
            return f"{repr(error['input'])[:60]} is not allowed. {wanted}."


def _remedy_for_key(model: type[BaseModel], parents: list[int | str], key: str) -> str:
    here = model
    for parent in parents:
        here = _subsections(here).get(str(parent), here)
    for name, section in _subsections(model).items():
        if key in _keys(section) and not difflib.get_close_matches(key, _keys(here), cutoff=0.8):
            return f"Did you mean to put it under [{name}]?"
    if parents and key in _keys(model):
        return "Move it to the top of the file, above the first [table]."
    return suggest(key, _keys(here))


def _keys(model: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


def _subsections(model: type[BaseModel]) -> dict[str, type[BaseModel]]:
    return {
        field.alias or name: kind
        for name, field in model.model_fields.items()
        for kind in (field.annotation, *get_args(field.annotation))
        if isinstance(kind, type) and issubclass(kind, BaseModel)
    }
