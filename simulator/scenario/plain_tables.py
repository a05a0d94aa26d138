"""The scenario's plain tables: its top level, [cache], [costs] and [links]."""

import math
from fractions import Fraction
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, TypeAdapter, model_validator

from simulator.engine.terms import Cooperation, Copies, Discipline
from simulator.model.freshness import LIKE, Freshness
from simulator.support import limits
from simulator.support.errors import shorten
from simulator.support.units import FOREVER, Duration, Lifetime, PositiveDuration, Rate, Size

# A whole cost becomes an integer, which keeps every sum exact.
Cost = Annotated[
    float,
    Field(ge=0, le=1e15),
    AfterValidator(lambda cost: int(cost) if cost == int(cost) else cost),
]
ON_TIME = 0.99
Lookahead = Annotated[int, Field(ge=0, le=limits.SLOTS)]


def _or_word(word: str, kind: Any, example: str) -> BeforeValidator:
    """Accepts one word besides the values of `kind`, whose messages stay as they are."""
    adapter = cache(lambda: TypeAdapter(kind))

    def check(value: Any) -> Any:
        is_word = isinstance(value, str) and value.strip().lower() == word
        if isinstance(value, str) and value.strip().isalpha() and not is_word:
            raise ValueError(f'cannot read {shorten(value)}. Write "{word}", or {example}')
        return word if is_word else adapter().validate_python(value)

    return BeforeValidator(check)


class TopLevel(BaseModel):
    title: str | None = None
    seed: Annotated[int, Field(ge=0)] = 1
    replications: Annotated[int, Field(ge=1, le=limits.RUNS)] = 1
    lookahead: Lookahead = 1
    bound: Literal["auto", "quick", "tight"] = "auto"
    engine: Literal["auto", "simpy", "compiled"] = "auto"
    run_time_limit: PositiveDuration | None = None
    workload: Any = {}
    traces: Any = None
    cache: Any = {}
    costs: Any = {}
    links: Any = None
    network: Any = None
    policies: Any = ["rcga", "pbc", "rbc"]
    collectors: Any = []
    processes: Any = []
    sweep: Any = {}
    questions: Any = None


class CacheTable(BaseModel):
    fraction: Annotated[float, Field(ge=0, le=1)] | None = None
    capacity: (
        Annotated[int | Literal["logged"], _or_word("logged", Size, 'a size such as "10 GB"')]
        | None
    ) = None
    chunk: Annotated[Size, Field(ge=1)] | None = None
    like: Literal["nginx", "varnish"] | None = None
    grace: Lifetime | None = None
    keep: Lifetime | None = None
    revalidate: bool | None = None
    collapse: bool | None = None
    _has_no_size: bool = False

    @model_validator(mode="after")
    def _one_size(self) -> "CacheTable":
        if self.fraction is not None and self.capacity is not None:
            raise ValueError("fraction and capacity are both set. Keep one")
        if self.capacity is None and self.fraction is None:
            self.fraction, self._has_no_size = 0.5, True
        return self

    @property
    def asks_the_log(self) -> bool:
        """Whether the capacity is to be the one that best explains a log with a cache status."""
        return self._has_no_size or self.capacity == "logged"

    @property
    def freshness(self) -> Freshness:
        given = self.model_dump(include=set(Freshness._fields), exclude_none=True)
        given = {key: math.inf if value == FOREVER else value for key, value in given.items()}
        return LIKE.get(self.like or "", Freshness())._replace(**given)

    def capacity_for(self, catalogue_volume: int) -> int:
        if isinstance(self.capacity, int):
            return self.capacity
        return int(Fraction(str(self.fraction)) * catalogue_volume)


class CostsTable(BaseModel):
    server: Cost = 10
    cache: Cost = 1
    parent: Cost = 4
    price_per_mbit: Annotated[float, Field(ge=0, le=1e15)] | None = None


class LinksTable(BaseModel):
    backhaul_rate: (
        Annotated[float | Literal["least"], _or_word("least", Rate, 'a rate such as "100 Mbit/s"')]
        | None
    ) = None
    radio_rate: Rate | None = None
    round_trip: Duration = 0.0
    discipline: Discipline = "fifo"
    parent_rate: Rate | None = None
    closed_loop: bool = False
    on_time: Annotated[float, Field(gt=0, le=1)] = ON_TIME


class WorkloadCommon(BaseModel):
    """The keys of [workload] that every kind has."""

    kind: Any = None
    slot_length: PositiveDuration | None = None
    warmup_slots: Annotated[int, Field(ge=0, lt=limits.SLOTS)] = 0
    drain: bool = False
    lifetime: Lifetime | None = None


class TermsTable(BaseModel):
    """The keys of a [[policies]] table that tell the engine how to run the policy."""

    lookahead: Lookahead | None = None
    wait: bool | None = None
    margin: (
        Annotated[float | Literal["auto"], _or_word("auto", Duration, 'a duration such as "2s"')]
        | None
    ) = None
    admission: Any = None
    cooperation: Cooperation | None = None
    copies: Copies | None = None
    joint: bool | None = None
    parent: Any = None


class AdmissionTable(BaseModel):
    max_size: Size | None = None
    min_requests: Annotated[int, Field(ge=1, le=limits.REQUESTS)] = 1
    chance: Annotated[float, Field(ge=0, le=1)] = 1.0


class ForecastTable(BaseModel):
    noise: Annotated[float, Field(ge=0, le=1)] | None = None
    period: Annotated[int, Field(ge=1, le=limits.SLOTS)] | None = None
    trace: Any = None

    @model_validator(mode="after")
    def _one_kind(self) -> "ForecastTable":
        if sum(value is not None for value in (self.noise, self.period, self.trace)) != 1:
            raise ValueError("a forecast is of one kind. Set one of noise, period and trace")
        return self
