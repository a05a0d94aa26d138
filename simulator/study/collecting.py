"""The columns that the user's collectors and processes add to a run's results."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from simulator.engine.figures.clients import Clients
from simulator.engine.figures.deliveries import Deliveries
from simulator.engine.processes.user_process import Process
from simulator.engine.simulate import Outcome
from simulator.model.collector import Run
from simulator.model.pieces import pieces_of
from simulator.model.requests import read_only
from simulator.model.schedule import Schedule
from simulator.results.tables import is_taken
from simulator.scenario.named_classes import Part
from simulator.support.errors import Place, PolicyError, shorten

_LARGEST = 1e100  # The squares in a confidence interval must stay finite.


def collected(
    collectors: Sequence[Part],
    processes: Sequence[tuple[str, Process]],
    outcome: Outcome,
    deliveries: Deliveries | None,
) -> dict[str, Any]:
    record, clients = outcome.record, Clients(outcome.record)
    instance, served = clients.instance, read_only(clients.served_time)

    def of_whole_contents(held: Schedule) -> Schedule:
        pieces = pieces_of(record.instance)
        return Schedule(pieces.content[held.content], held.first, held.last) if pieces else held

    run = Run(
        instance=instance,
        counted=read_only(instance.requests.slot > instance.warmup_slots),
        hit=read_only(clients.hit),
        served_slot=read_only(clients.served_slot),
        served=served,
        delivered=read_only(deliveries.delivered) if deliveries else served,
        schedule=of_whole_contents(record.schedule),
        caches={name: of_whole_contents(one) for name, one in record.schedules_by_name().items()},
        slots={name: read_only(values) for name, values in outcome.ledger.by_slot().items()},
    )
    sources: list[tuple[str, Any]] = [
        (f"the collector {one.plugin.name}", one) for one in collectors
    ]
    sources += [(f"the process {name}", process) for name, process in processes]
    columns: dict[str, Any] = {}
    for who, source in sources:
        with Place(who):
            figures = (source.create() if isinstance(source, Part) else source).collect(run)
        if not hasattr(figures, "items"):
            raise PolicyError(f"{who} returned {shorten(figures)}. Return a dict of numbers.")
        for name, value in figures.items():
            if not (isinstance(name, str) and name.strip() and name.isprintable()):
                raise PolicyError(f"{who} names a column {shorten(name)}. Use one line of text.")
            if name in columns or is_taken(name):
                raise PolicyError(f"{who} adds the column '{name}', which is taken. Rename it.")
            if not (value is None or isinstance(value, Real | np.bool_)):
                raise PolicyError(f"{who} gives '{name}' as {shorten(value)}. Give a number.")
            columns[name] = _plain(value)
            if abs(columns[name] or 0) > _LARGEST:
                raise PolicyError(f"{who} gives '{name}' beyond {_LARGEST:g}. Use a larger unit.")
    return columns


def _plain(value: Any) -> float | None:
    if isinstance(value, Integral | np.bool_):
        return int(value)
    return float(value) if value is not None and math.isfinite(value) else None
