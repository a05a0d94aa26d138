"""Quantities as people write them: "30min", "10 GB", "100 Mbit/s", "0,5"."""

import math
import re
from datetime import timedelta
from decimal import Decimal
from typing import Annotated

from pydantic import BeforeValidator, Field

from simulator.support.errors import shorten

FOREVER = 1e12
"""The longest duration, in seconds. It stands for an infinite one, which JSON cannot hold."""
_SECONDS = {
    name: Decimal(seconds)
    for names, seconds in [
        ("ms millisecond milliseconds", "0.001"),
        ("s sec secs second seconds", "1"),
        ("m min mins minute minutes", "60"),
        ("h hr hrs hour hours", "3600"),
        ("d day days", "86400"),
        ("w week weeks", "604800"),
    ]
    for name in names.split()
}
_QUANTITY = re.compile(r"([+-]?(?:\d[\d_.,]*|[.,]\d+)(?:[eE][+-]?\d{1,3})?)\s*(.*)")
_VOLUME_UNIT = re.compile(r"(?i:([kmgtp])(i?))?((?i:bytes?|bits?)|[Bb])")


def parse_decimal(text: str) -> Decimal:
    """A number with a decimal point or comma. "1,000" could be either, and is refused."""
    text = text.strip()
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        plain, pointed = text.replace(",", ""), text.replace(",", ".")
        raise ValueError(f"'{text}' is ambiguous. Write {plain} or {pointed}")
    grouped = re.fullmatch(r"[+-]?\d{1,3}(,\d{3}){2,}", text)
    try:
        return Decimal(text.replace(",", "" if grouped else "."))
    except ArithmeticError:
        raise ValueError(f"{shorten(text)} is not a number") from None


def _split(value: object, example: str) -> tuple[Decimal, str]:
    if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        return Decimal(str(value)), ""
    if isinstance(value, str) and (match := _QUANTITY.fullmatch(value.strip())):
        return parse_decimal(match[1]), match[2]
    raise ValueError(f"cannot read {shorten(value)}. Write a number, or text such as {example}")


def _bytes_in(unit: str, example: str) -> Decimal:
    match = _VOLUME_UNIT.fullmatch(unit)
    if not match:
        raise ValueError(f"unknown unit '{unit}'. Write, for example, {example}")
    prefix, binary, base = match.groups()
    scale = Decimal(1024 if binary else 1000) ** (
        "kmgtp".index(prefix.lower()) + 1 if prefix else 0
    )
    return scale / 8 if base == "b" or base.lower().startswith("bit") else scale


def parse_duration(value: object) -> float:
    """Return seconds. Parts may be joined, as in "1h30min"."""
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, str) and (parts := re.fullmatch(r"(\s*\d+\s*[A-Za-z]+\s*)(\d.*)", value)):
        first, rest = parts.groups()
        if not first.strip().lower().endswith("e") and rest.strip()[-1].isalpha():
            return parse_duration(first) + parse_duration(rest)
    number, unit = _split(value, '"30min"')
    if unit and unit.lower() not in _SECONDS:
        raise ValueError(f"unknown unit '{unit}'. Use ms, s, min, h, d or w")
    return float(number * _SECONDS[unit.lower() or "s"])


def parse_lifetime(value: object) -> float:
    """A duration, which may be "forever"."""
    endless = isinstance(value, str) and value.lower().replace(" ", "") in ("forever", "inf")
    return FOREVER if endless or value == math.inf else parse_duration(value)


def parse_size(value: object) -> int:
    """Return size units, which are bytes if the value names a unit."""
    example = '"10 GB" or "512 MiB"'
    number, unit = _split(value, example)
    if not unit:
        if number != int(number):
            raise ValueError(f"{value} is not a whole number of size units. Round it")
        return int(number)
    # Nobody sizes a cache in bits, so "10 gb" means gigabytes.
    return int(number * _bytes_in(re.sub("b$", "B", unit), example))


def parse_rate(value: object) -> float:
    """Return size units per second, which are bytes if the value names a unit."""
    example = '"100 Mbit/s" or "12.5 MB/s"'
    number, unit = _split(value, example)
    if not unit:
        return float(number)
    if not (match := re.fullmatch(r"(\w+?)\s*(?:/\s*s(?:ec)?|ps)", unit)):
        raise ValueError(f"unknown unit '{unit}'. Write, for example, {example}")
    return float(number * _bytes_in(match[1], example))


def format_duration(seconds: float) -> str:
    for unit, length in [("d", 86400), ("h", 3600), ("min", 60)]:
        if seconds >= length:
            return f"{seconds / length:.4g} {unit}"
    return f"{seconds:.4g} s"


Duration = Annotated[float, Field(ge=0, le=1e12), BeforeValidator(parse_duration)]
PositiveDuration = Annotated[float, Field(gt=0, le=1e12), BeforeValidator(parse_duration)]
Lifetime = Annotated[float, Field(ge=0, le=FOREVER), BeforeValidator(parse_lifetime)]
Size = Annotated[int, Field(ge=0, lt=2**62), BeforeValidator(parse_size)]
Rate = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(parse_rate)]
