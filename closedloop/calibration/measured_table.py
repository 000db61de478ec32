"""A measured table, as it is written in TOML: one row a line, `"0.5 V" = "0.02 mW/mm^2"`."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from closedloop import units
from closedloop.errors import InputError

# `calibrate` writes at most some 2,100 rows, and each run stores the table that it used.
MAX_ROWS = 4096


@dataclass(frozen=True)
class MeasuredTable:
    """Two or more rows, in the order of their inputs."""

    inputs: tuple[float, ...]
    outputs: tuple[float, ...]

    @property
    def checksum(self) -> str:
        """Lets a resumed run say that the table has changed, without listing its rows."""
        return f"{zlib.crc32(repr((self.inputs, self.outputs)).encode()):08x}"


@dataclass(frozen=True)
class Rows:
    """Marks a table that people write with units: `Annotated[MeasuredTable, Rows("V", "Pa")]`."""

    input_unit: str
    output_unit: str

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        write = core_schema.plain_serializer_function_ser_schema(self.write)
        return core_schema.no_info_plain_validator_function(self.read, serialization=write)

    def write(self, table: MeasuredTable) -> dict[str, str]:
        return {
            f"{given!r} {self.input_unit}": f"{measured!r} {self.output_unit}"
            for given, measured in zip(table.inputs, table.outputs, strict=True)
        }

    def read(self, table: object) -> MeasuredTable:
        if isinstance(table, MeasuredTable):
            return table
        if not isinstance(table, Mapping) or not 2 <= len(table) <= MAX_ROWS:
            raise InputError(
                f"needs 2 to {MAX_ROWS} rows. Write each on a line of its own, like "
                f'"1 {self.input_unit}" = "2 {self.output_unit}".'
            )
        rows: dict[float, float] = {}
        for key, value in table.items():
            if isinstance(value, Mapping):  # TOML reads an unquoted 0.5 as the key 5 in a table 0
                number = f"{key}.{next(iter(value), '')}"[:40]
                raise InputError(
                    f'{number} needs quotes and a unit. Write it like "{number} {self.input_unit}".'
                )
            try:
                given = units.parse(key, self.input_unit).to(self.input_unit)
                measured = units.parse(value, self.output_unit).to(self.output_unit)
            except InputError as error:
                raise InputError(f'in the row "{str(key)[:40]}", {error}') from None
            if given in rows:
                raise InputError(f"has two rows for {given:g} {self.input_unit}. Remove one.")
            rows[given] = measured
        inputs = tuple(sorted(rows))
        return MeasuredTable(inputs, tuple(rows[given] for given in inputs))
