"""What only the experimenter knows about the session, the animal and the cell."""

import re
from collections.abc import Mapping
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from closedloop.settings import In, Section, read_toml, validate

_ISO_DURATION = r"P(?=\d)" + "".join(rf"(\d+(\.\d+)?{letter})?" for letter in "YMWD")
_SEXES = {"male": "M", "female": "F", "other": "O", "unknown": "U"}


def _checked_text(text: str) -> str:
    if not text.strip() or "\0" in text:
        raise ValueError("is empty, or not text. Fill it in, or remove the key.")
    return text.strip()


# An animal's number is often typed without quotes.
Text = Annotated[
    str, Field(max_length=10_000, coerce_numbers_to_str=True), AfterValidator(_checked_text)
]
Names = Annotated[list[Text], BeforeValidator(lambda x: [x] if isinstance(x, str) else x)]


class SessionSection(Section):
    """[session]: who recorded, where and when."""

    id: Text | None = None
    description: Text | None = None
    experimenter: Names | None = None
    lab: Text | None = None
    institution: Text | None = None
    start: datetime | None = None
    """Replaces the run's own start, which for imported trials is only that of the import."""

    @field_validator("start", mode="before")
    @classmethod
    def _past_moment(cls, given: Any) -> datetime:
        if not isinstance(given, datetime) or given.tzinfo is None:
            raise ValueError(
                "needs date, time and time zone. Write it without quotes, like "
                "start = 2025-03-14T09:30:00+01:00."
            )
        if given > datetime.now().astimezone():
            raise ValueError("is in the future. Check the date and the time zone.")
        return given


class SubjectSection(Section):
    """[subject]: the animal, in the terms of NWB's `Subject`."""

    id: Text | None = None
    species: Text | None = None
    sex: Literal["M", "F", "O", "U"] | None = None
    age: Text | None = None
    weight_g: Annotated[float, In("g", positive=True)] | None = Field(None, alias="weight")
    strain: Text | None = None
    genotype: Text | None = None
    description: Text | None = None

    @field_validator("sex", mode="before")
    @classmethod
    def _as_letter(cls, given: Any) -> Any:
        return _SEXES.get(given.lower(), given.upper()) if isinstance(given, str) else given

    @field_validator("age")
    @classmethod
    def _as_iso_8601(cls, given: str) -> str:
        if re.fullmatch(rf"{_ISO_DURATION}(/({_ISO_DURATION})?)?", given, re.ASCII):
            return given
        if match := re.fullmatch(r"(?i)(\d+(?:\.\d+)?)\s*(d|days?|weeks?|months?|years?)", given):
            return f"P{float(match[1]):g}{match[2][0].upper()}"
        raise ValueError(
            f'"{given[:60]}" is not an age. Write it like "21 days" or "8 weeks", or in '
            'ISO 8601, like "P21D" or "P20D/P25D".'
        )


class CellSection(Section):
    """[cell]: the cell and its electrode."""

    id: Text | None = None
    location: Text | None = None
    slice: Text | None = None
    electrode: Text | None = None
    seal: Text | None = None


class Metadata(Section):
    """The file that --metadata names. Every key may be left out."""

    format: Literal[1] = 1
    session: SessionSection = Field(default_factory=SessionSection)
    subject: SubjectSection = Field(default_factory=SubjectSection)
    cell: CellSection = Field(default_factory=CellSection)

    @property
    def missing(self) -> list[str]:
        """The keys without which archives such as DANDI refuse a file."""
        wanted = {"subject": ("id", "species", "sex", "age"), "cell": ("id",)}
        return [
            f"{table}.{key}"
            for table, keys in wanted.items()
            for key in keys
            if getattr(getattr(self, table), key) is None
        ]


def load_metadata(source: str | PathLike[str] | Mapping[str, Any] | None) -> Metadata:
    if source is None or isinstance(source, Mapping):
        return validate(Metadata, source or {}, "metadata")
    return validate(Metadata, read_toml(Path(source)), str(source))
