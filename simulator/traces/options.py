"""The keys of a [workload] table of kind "trace"."""

import codecs
import re
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from simulator.support import limits
from simulator.support.errors import suggestion
from simulator.support.text import plain_name
from simulator.support.units import Duration
from simulator.traces.roles import ROLES

_FORMAT_ALIASES = {
    **dict.fromkeys(["tsv", "delimited"], "csv"),
    **dict.fromkeys(["common", "combined", "apache", "nginx"], "clf"),
    **dict.fromkeys(["json", "ndjson", "caddy", "cloudflare"], "jsonl"),
    **dict.fromkeys(["iis", "cloudfront"], "w3c"),
    "alb": "elb",
    "lrb": "webcachesim",
    "oraclegeneral": "oracle_general",
}
# These repeat the names in `formats/registry.py`, so that checking a scenario need not load Arrow.
_Logs = Literal["clf", "squid", "jsonl", "w3c", "zeek", "s3", "elb", "log"]
_Tables = Literal["webcachesim", "ids", "movielens", "twitter", "wikimedia", "arc", "lirs", "msr"]
_Storage = Literal["tencent_photo", "ibm_object_store", "meta_kv", "meta_cdn", "cloudphysics"]
Format = Literal["csv", _Logs, _Tables, _Storage, "oracle_general", "vscsi", "lcs", "parquet"]


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _paths(value: Any) -> Any:
    if hasattr(value, "columns"):
        raise ValueError("a DataFrame is no path. Give it as `data`")
    return _listed(value)


def format_name(value: Any) -> Any:
    return _FORMAT_ALIASES.get(plain_name(value), plain_name(value))


def _encoding(name: str) -> str:
    try:
        codecs.getincrementaldecoder(name)
        "".encode(name)
    except LookupError:
        raise ValueError(
            f"unknown encoding '{name}'. Use one such as cp1251 or shift_jis"
        ) from None
    return name


def _timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = sorted(available_timezones()) if len(name) > 4 else ["UTC", "Europe/Berlin"]
        near = suggestion(name, zones)
        hint = near if near.startswith("Did") else "Use a name such as Europe/Berlin"
        raise ValueError(f"unknown time zone '{name}'. {hint}") from None
    return name


def _separator(text: str) -> str:
    text = {"tab": "\t", "\\t": "\t", "space": " ", "spaces": " "}.get(text.lower(), text)
    if not re.fullmatch(r'[^\r\n"]+', text):
        raise ValueError('a separator is text without quotes or line ends, such as ";" or "tab"')
    return text


def _columns(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    columns = {plain_name(role): _listed(value) for role, value in table.items()}
    for role, chosen in columns.items():
        if role not in ROLES:
            raise ValueError(f"unknown key '{role}'. {suggestion(role, ROLES)}")
        if not all(isinstance(c, str) or (type(c) is int and c >= 1) for c in chosen):
            raise ValueError(f"{role} must be a column's name, or its position counted from 1")
        if len(chosen) > 1 and ROLES[role].one_column:
            raise ValueError(f"{role} takes one column. Keep one")
    return columns


def _filter(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    return {str(name): list(map(_cell_text, _listed(values))) for name, values in table.items()}


def _cell_text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value).strip()


def _date_as_text(value: Any) -> Any:
    return value.isoformat() if isinstance(value, date | datetime) else value


class Source(BaseModel):
    """Where the rows are and how to parse them."""

    model_config = ConfigDict(arbitrary_types_allowed=True)
    later_keys: ClassVar = ("log_format", "stamp")

    path: Annotated[list[Path], BeforeValidator(_paths)] = []
    data: Any = None
    members: Annotated[list[str], BeforeValidator(_listed)] = []
    sheet: int | str | None = None
    format: Annotated[Format, BeforeValidator(format_name)] | None = None
    log_format: Annotated[str, Field(min_length=1, max_length=20_000)] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    separator: Annotated[str, AfterValidator(_separator)] | None = None
    header: bool | None = None
    decimal: Literal[".", ","] | None = None
    time_unit: Literal["s", "ms", "us", "ns", "ticks", "min", "h", "d"] | None = None
    time_format: str | None = None
    day_first: bool | None = None
    timezone: Annotated[str, AfterValidator(_timezone)] | None = None
    stamp: Literal["start", "end"] | None = None
    columns: Annotated[dict[str, list[int | str]], BeforeValidator(_columns)] = {}
    filter: Annotated[dict[str, list[str]], BeforeValidator(_filter)] = {}
    changes: Annotated[dict[str, list[str]], BeforeValidator(_filter)] = {}
    versions: bool = False
    strict: bool = False
    max_broken: Annotated[float, Field(ge=0, le=1)] = 0.1

    @property
    def name(self) -> str:
        """What messages call the trace."""
        return ", ".join(map(str, self.path)) or "the DataFrame"

    @model_validator(mode="after")
    def _has_rows(self) -> "Source":
        if bool(self.path) == (self.data is not None):
            raise ValueError('a trace needs one source. Set path = "FILE" (or, in Python, data)')
        if self.data is not None and not hasattr(self.data, "columns"):
            raise ValueError("data must be a pandas DataFrame. For a file, set path")
        clashes = {"data": self.data is not None, "separator": self.separator}
        clashes["format"] = self.format not in (None, "log", "clf", "jsonl")
        for key in filter(clashes.get, clashes) if self.log_format else ():
            raise ValueError(f"log_format and {key} are both set. Keep one")
        return self


class Slotting(BaseModel):
    """Which requests to take, and how to give them slots and deadlines."""

    slots: Annotated[int, Field(ge=1, le=limits.SLOTS)] | None = None
    requests_per_slot: Annotated[int, Field(ge=1, le=limits.REQUESTS)] | None = None
    deadline: Duration | None = None
    deadline_slack: Annotated[float, Field(ge=0, le=1)] | None = None
    start: Annotated[float | str, BeforeValidator(_date_as_text)] | None = None
    end: Annotated[float | str, BeforeValidator(_date_as_text)] | None = None
    sample: Annotated[float, Field(gt=0, le=1)] = 1.0

    @property
    def has_start_or_end(self) -> bool:
        return (self.start, self.end) != (None, None)

    @model_validator(mode="after")
    def _one_deadline_rule(self) -> "Slotting":
        if self.deadline is not None and self.deadline_slack is not None:
            raise ValueError("deadline and deadline_slack are both set. Keep one")
        return self
