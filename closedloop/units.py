"""Quantities as people type them, turned into plain floats in one stated unit."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Any, overload

import pint

from closedloop.errors import InputError

DENSITY = "uA/cm^2"
SOUND_LEVEL = "dB SPL"
DECIBELS = "dB"
"""A difference between two levels."""

_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
# pint evaluates whole expressions, 9**9**9 included, so it is only given plain unit names.
_UNIT_TERM = r"[A-Za-z_]{1,24}(?:\^-?\d)?"
_PLAIN_UNIT = re.compile(rf"{_UNIT_TERM}(?:[/*]{_UNIT_TERM}){{0,3}}")
# Only ohms and hertz come in mega or more. On these units, such a prefix is a slip of the shift
# key, and "600 PA" would lift a cell's limit without a word.
_HUGE_PREFIX = re.compile(r"\b[MGTPEZY][AVWFSs]\b")
# A time in several parts, as we print it ourselves: "2 min 35 s".
_TIME_PART = re.compile(r"(\d+(?:\.\d+)?)\s*(h|min|ms|s)(?![A-Za-z])\s*")
_SECONDS_IN = {"h": 3600.0, "min": 60.0, "s": 1.0, "ms": 0.001}
# Levels are kept from pint, which would convert them as if they were ratios of powers.
_LEVEL = re.compile(r"dB[\s_]*(SPL|\(SPL\))?")
_SIGNS = str.maketrans({"μ": "u", "−": "-", "–": "-", "·": "*", "⋅": "*", "Ω": "ohm"})


@dataclass(frozen=True)
class Amount:
    """A number with the unit in which it was written."""

    value: float
    unit: str

    def __str__(self) -> str:
        return f"{self.value:.15g} {self.unit}"

    def converts_to(self, unit: str) -> bool:
        return _factor(self.unit, unit) is not None

    def to(self, unit: str) -> float:
        factor = _factor(self.unit, unit)
        if factor is None:
            raise InputError(f'"{self}" has the wrong kind of unit. Use one like {unit}.')
        # Fifteen digits drop the conversion's rounding, so that 2.8 nA is exactly 2800 pA.
        value = float(f"{self.value * factor:.15g}")
        if not math.isfinite(value):
            raise InputError(f'"{self}" is too large. Check the number and its unit.')
        return value

    def to_pA(self, area_um2: float | None) -> float:
        """Convert a current, or a current density through the membrane's area."""
        if not self.converts_to(DENSITY):
            return self.to("pA")
        if area_um2 is None:
            raise InputError(
                f"{self.unit} is a current density, and the rig states no membrane area. "
                'Write currents in pA, or add area = "10000 um^2" (with your cell\'s area) '
                "under [cell] in the rig file."
            )
        return self.to(DENSITY) * area_um2 / 100


def parse(given: object, example_unit: str) -> Amount:
    """Read text such as "100 ms" or "-12 µA/cm²", or take a pint quantity."""
    if isinstance(given, Amount):
        return given
    if isinstance(given, pint.Quantity):
        given = f"{given.magnitude} {given.units:~C}"
    if isinstance(given, int | float) and not isinstance(given, bool):
        given = str(given)
    example = f'Write a number and a unit in quotes, like "10 {example_unit}".'
    if not isinstance(given, str) or len(given) > 100:
        raise InputError(f"this is not a quantity. {example}")
    if time := _time_in_parts(_plain(given)):
        return time
    match = _NUMBER_AND_UNIT.fullmatch(_plain(given))
    if match is None or not math.isfinite(float(match[1])):
        raise InputError(f'"{given}" does not start with a finite number. {example}')
    number, unit = match.groups()
    if not unit:
        raise InputError(f'{number} has no unit. Write it like "{number} {example_unit}".')
    if re.match(r"[,'\s]*\d", unit):
        raise InputError(
            f'the number in "{given}" is ambiguous. Use a decimal point, and no thousands mark.'
        )
    name = unit_name(unit)
    if name is None:
        raise InputError(f'"{unit}" is not a known unit (letter case matters). {example}')
    if _HUGE_PREFIX.search(name):
        raise InputError(
            f'"{unit}" is too large a unit for any rig. Check its letter case: m is milli, and M '
            "is mega; p is pico, and P is peta."
        )
    return Amount(float(number), name)


@overload
def option_value(name: str, given: str, unit: str) -> float: ...
@overload
def option_value(name: str, given: object, unit: str) -> float | None: ...
def option_value(name: str, given: object, unit: str) -> float | None:
    """A command's option as a number in `unit`, or None if it was left out."""
    if given is None:
        return None
    try:
        return parse(given, unit).to(unit)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def parse_current(given: object) -> Amount:
    """Read a current or a current density."""
    amount = parse(given, "pA")
    if not (amount.converts_to("pA") or amount.converts_to(DENSITY)):
        raise InputError(
            f'"{amount}" is not a current. Use pA, nA or {DENSITY} (letter case matters).'
        )
    return amount


def unit_name(text: str) -> str | None:
    """The ASCII spelling of a unit (µA/cm² gives uA/cm^2), or None if it is no unit."""
    if level := _LEVEL.fullmatch(_plain(text)):
        return SOUND_LEVEL if level[1] else DECIBELS
    name = re.sub(r"\s*([/*^])\s*", r"\1", _plain(text).replace("**", "^"))
    name = re.sub(r"(?<=[A-Za-z])(-?\d)", r"^\1", re.sub(r"\s+", "*", name)).replace("Ohm", "ohm")
    if not _PLAIN_UNIT.fullmatch(name):
        return None
    try:
        _registry().get_root_units(_registry().parse_units(name))
    except (pint.PintError, ValueError, KeyError, AssertionError):  # the last for A^0 and dB*A
        return None
    return name


def quantity(values: Any, unit: str) -> Any:
    """A quantity in pint's application registry, so that it mixes with the user's own."""
    if unit == SOUND_LEVEL:
        unit = "dB_SPL"
        if unit not in _registry().get():
            _registry().define("dB_SPL = 20e-6 pascal; logbase: 10; logfactor: 20")
    return _registry().Quantity(values, unit)


def pretty(unit: str) -> str:
    """A unit as it is printed in figures: uA/cm^2 gives µA/cm²."""
    return re.sub(r"\bu(?=[A-Za-z])", "µ", unit).replace("^2", "²").replace("ohm", "Ω")


def _time_in_parts(text: str) -> Amount | None:
    """None unless the text is two or more parts, from the largest unit down."""
    parts = _TIME_PART.findall(text)
    sizes_s = [_SECONDS_IN[unit] for _, unit in parts]
    if len(parts) < 2 or _TIME_PART.sub("", text) or sizes_s != sorted(set(sizes_s), reverse=True):
        return None
    return Amount(sum(float(number) * _SECONDS_IN[unit] for number, unit in parts), "s")


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_SIGNS).strip()


def _registry() -> Any:
    return pint.get_application_registry()


@cache
def _factor(source: str, target: str) -> float | None:
    if source == target:
        return 1.0
    if {source, target} & {SOUND_LEVEL, DECIBELS}:
        return None
    try:
        return float(quantity(1.0, source).to(target).magnitude)
    except pint.PintError:
        return None
