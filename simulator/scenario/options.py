"""Checking a table of keys against a model or a constructor, with messages that name the remedy."""

import inspect
import typing
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model

from simulator.support.errors import InputError, shorten, suggestion
from simulator.support.text import plain_name
from simulator.support.units import parse_decimal

Model = TypeVar("Model", bound=BaseModel)


class KeyFault(InputError):
    """A fault at one dotted key of the scenario."""

    def __init__(self, key: str, cause: str) -> None:
        self.key, self.cause = key, cause if cause.endswith((".", "?")) else cause + "."
        super().__init__(f"{key}: {self.cause}" if key else self.cause)


def dotted(*parts: object) -> str:
    return ".".join(str(part) for part in parts if part != "")


def known_keys(
    table: Any, known: Iterable[str], where: str, others: bool = False
) -> dict[str, Any]:
    """The table with its keys spelled as in `known`. Others are refused, or kept as they are."""
    if not isinstance(table, Mapping):
        raise KeyFault(where, f"{shorten(table)} is not a table. Write [{where}] and keys below it")
    spelling = {plain_name(key): key for key in known}
    result = {}
    for written, value in table.items():
        key = spelling.get(plain_name(written))
        if key is None and not others:
            hint = suggestion(plain_name(written), spelling.values())
            raise KeyFault(dotted(where, written), f"unknown key. {hint}")
        if (key := key or written) in result:
            raise KeyFault(dotted(where, written), "the key is given twice. Keep one")
        result[key] = value
    return result


def validate(model: type[Model], table: Any, where: str) -> Model:
    keys = [field.alias or name for name, field in model.model_fields.items()]
    values = known_keys(table, keys, where, others=model.model_config.get("extra") == "allow")
    while True:
        try:
            result = model.model_validate(values)
            break
        except ValidationError as error:
            faults = error.errors()
            if not any(_correct_spelling(values, fault, where) for fault in faults):
                raise _explained(faults[0], where) from None
    for name, field in model.model_fields.items():
        key = field.alias or name
        if isinstance(values.get(key), bool) and not isinstance(getattr(result, name), bool):
            raise KeyFault(dotted(where, key), "must be a number, not true or false")
    return result


def _correct_spelling(values: dict[str, Any], fault: Any, where: str) -> bool:
    """Read a decimal comma or stray capitals as they were meant. Returns whether it helped."""
    key = fault["loc"][0] if fault["loc"] else None
    if not isinstance(written := values.get(key or ""), str):
        return False
    meant = written
    if fault["type"] == "literal_error":
        meant = plain_name(written)
    elif fault["type"] in ("float_parsing", "int_parsing") and "," in written:
        try:
            meant = str(parse_decimal(written))
        except ValueError as error:
            raise KeyFault(dotted(where, key), str(error)) from None
    values[str(key)] = meant
    return meant != written


def _explained(fault: Any, where: str) -> KeyFault:
    key, value = dotted(where, *fault["loc"][:1]), fault["input"]
    if fault["type"] == "value_error":
        return KeyFault(key, str(fault["ctx"]["error"]))
    if fault["type"] == "missing":
        return KeyFault(key, "this key has no default. Set it")
    demand = fault["msg"].replace("Input should be", "It must be").split(", unable to")[0]
    hint = " To try several values, list them under [sweep]." if isinstance(value, list) else ""
    return KeyFault(key, f"{shorten(value)} is not allowed. {demand}.{hint}")


def constructor_options(
    cls: type, table: Any, where: str, folder: Path, siblings: Iterable[str]
) -> dict[str, Any]:
    """Every keyword argument for `cls`, checked against its annotations, defaults included.

    Arguments annotated as paths are taken relative to `folder`. `siblings` are the table's
    other keys, which are suggested for a misspelt key too.
    """
    model = _options_model(cls)
    names = {str(field.alias): name for name, field in model.model_fields.items()}
    known_keys(table, [*names, *siblings], where, others=model.model_config["extra"] == "allow")
    checked = validate(model, table, where)
    options = {option: getattr(checked, name) for option, name in names.items()}
    return {
        name: folder / str(value).replace("\\", "/") if isinstance(value, Path) else value
        for name, value in (options | (checked.model_extra or {})).items()
        if repr(value) != "<factory>"  # A dataclass makes this default itself.
    }


@lru_cache(maxsize=256)
def _options_model(cls: type) -> type[BaseModel]:
    """Build a model of the constructor. It is cached, since a sweep asks at every point."""
    parameters = inspect.signature(cls).parameters.values()
    hints: dict[str, Any] = {}
    for annotated in (cls, cls.__init__):  # type: ignore[misc]
        with suppress(Exception):  # Annotations may name what only a type checker imports.
            hints |= typing.get_type_hints(annotated, include_extras=True)
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    # Aliases leave options free to have names that pydantic keeps for itself.
    fields: dict[str, Any] = {
        f"option_{number}": (
            Any if isinstance(hint := hints.get(p.name, Any), str) else hint,
            Field(... if p.default is p.empty else p.default, alias=p.name),
        )
        for number, p in enumerate(named)
    }
    extra: Any = "allow" if any(p.kind is p.VAR_KEYWORD for p in parameters) else "forbid"
    config = ConfigDict(arbitrary_types_allowed=True, extra=extra)
    return create_model("Options", __config__=config, **fields)
