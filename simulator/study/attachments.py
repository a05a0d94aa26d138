"""What a run can leave besides its figures: a picture of the cache, its schedule, its events."""

import io
from typing import Any

import numpy as np

from simulator.engine.figures.deliveries import Deliveries
from simulator.engine.figures.events import event_log
from simulator.engine.record import Record
from simulator.engine.simulate import Outcome
from simulator.engine.terms import Links
from simulator.model.pieces import uncut
from simulator.model.schedule import Schedule, serving_stay
from simulator.results.attachment_names import EVENTS_CSV, SCHEDULE
from simulator.support import blockwise
from simulator.support.files import as_cell

_PICTURE_CONTENTS, _PICTURE_SLOTS = 200, 240
_RANKING_SAMPLE = 1_000_000


def cache_picture(record: Record) -> dict[str, Any]:
    """For the most requested contents, a row of 0 and 1 over evenly spread slots."""
    instance = record.instance
    sample = instance.requests.content[:: len(instance.requests) // _RANKING_SAMPLE + 1]
    counts = blockwise.counts(sample, len(instance.sizes))
    requested = np.flatnonzero(counts)
    shown = requested[np.argsort(-counts[requested], kind="stable")[:_PICTURE_CONTENTS]]
    watched = np.zeros(len(counts), bool)
    watched[shown] = True
    of_watched = blockwise.picked(watched, record.stays[0].content)
    stays = Schedule(*(blockwise.picked(column, of_watched) for column in record.stays[0]))
    slots = np.unique(np.linspace(1, instance.slots, _PICTURE_SLOTS).round().astype(int))
    at = np.tile(slots, len(shown))
    held = (serving_stay(stays, np.repeat(shown, len(slots)), at, at) >= 0).reshape(-1, len(slots))
    return {
        "contents": [str(name) for name in instance.ids[shown].tolist()],
        "last_slot": instance.slots,
        "held": [(row.astype(np.uint8) + ord("0")).tobytes().decode() for row in held],
    }


def _slot_by_slot(stays: Schedule) -> tuple[np.ndarray, np.ndarray]:
    lengths = stays.last - stays.first + 1
    slot = np.repeat(stays.first - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
    return slot, np.repeat(stays.content, lengths)


def render(name: str, outcome: Outcome, deliveries: Deliveries | None) -> bytes:
    import pyarrow as pa
    from pyarrow import parquet

    from simulator.traces.export import id_cells, write_table

    stream, record, instance = io.BytesIO(), outcome.record, outcome.record.instance
    if name == SCHEDULE:
        named = record.schedules_by_name() or {"": record.schedule}
        slots, contents = zip(*map(_slot_by_slot, named.values()), strict=True)
        order = np.argsort(slot := np.concatenate(slots), kind="stable")
        content = id_cells(instance.ids).take(np.concatenate(contents)[order])
        columns = {"slot": slot[order], "content": content}
        if instance.network:
            cell = np.repeat(np.arange(len(named)), list(map(len, slots)))[order]
            columns["cell"] = pa.array(list(map(as_cell, named))).take(cell)
        write_table(pa.table(columns), stream)
        return stream.getvalue()
    deliveries = deliveries or outcome.deliver(Links())
    instance = uncut(instance)
    if name == EVENTS_CSV:
        write_table(event_log(record, deliveries, id_cells(instance.ids), as_cell), stream)
    else:
        ids = pa.array([str(name) for name in instance.ids.tolist()], pa.large_string())
        parquet.write_table(event_log(record, deliveries, ids), stream)
    return stream.getvalue()
