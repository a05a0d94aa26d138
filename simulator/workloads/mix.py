"""A mix of request classes, each with its own contents, popularity and deadlines."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simulator.model.due_times import due_by_slot, due_times
from simulator.model.freshness import with_lifetime
from simulator.model.generator import WorkloadGenerator
from simulator.model.labels import Labels
from simulator.model.requests import facts_of, labels_of
from simulator.model.workload import Workload


@dataclass
class Mix(WorkloadGenerator):
    """Each class is a generator of its own. Content ids are "class/id"."""

    classes: dict[str, WorkloadGenerator]
    lifetimes: dict[str, float] = field(default_factory=dict)
    """For some classes, the lifetime of the contents to which their generator gives none."""

    def generate(self, rng: np.random.Generator, slot_length: float) -> Workload:
        streams = rng.spawn(len(self.classes))
        parts = [
            generator.generate(stream, slot_length)
            for generator, stream in zip(self.classes.values(), streams, strict=True)
        ]
        parts = [
            with_lifetime(part, self.lifetimes[label]) if label in self.lifetimes else part
            for label, part in zip(self.classes, parts, strict=True)
        ]
        starts = np.cumsum([0] + [len(part.sizes) for part in parts])
        ids = [
            f"{label}/{i}"
            for label, part in zip(self.classes, parts, strict=True)
            for i in part.ids
        ]
        counts = [len(part.requests) for part in parts]
        exact = any(part.requests.exact_due is not None for part in parts)
        mixed = Workload.build(
            content=np.concatenate([p.requests.content + starts[n] for n, p in enumerate(parts)]),
            slot=np.concatenate([part.requests.slot for part in parts]),
            time=np.concatenate([part.requests.time for part in parts]),
            deadline=np.concatenate([part.requests.deadline for part in parts]),
            due=np.concatenate([due_times(part) for part in parts]) if exact else None,
            request_class=Labels(np.repeat(np.arange(len(parts)), counts), tuple(self.classes)),
            sizes=np.concatenate([part.sizes for part in parts]),
            ids=np.array(ids, dtype=object),
            slots=max(part.slots for part in parts),
            slot_length=slot_length,
            **_web_arguments(parts),
        )
        mixed = replace(mixed, _real_times=all(part._real_times for part in parts))
        by_slot = np.array([np.all(due_by_slot(part)) for part in parts])
        if not (exact and by_slot.any()):
            return mixed
        classes = labels_of(mixed.requests, "class")
        assert classes is not None
        facts = {**facts_of(mixed.requests), "due_by_slot": by_slot[classes.codes]}
        return replace(mixed, requests=replace(mixed.requests, _facts=facts))


def _web_arguments(parts: list[Workload]) -> dict[str, Any]:
    """Those arguments of `Workload.build` that some class needs, with defaults for the others."""
    facts, arguments = [facts_of(part.requests) for part in parts], dict[str, Any]()

    def joined(name: str, default: Callable[[Workload], Any]) -> np.ndarray:
        columns = (own.get(name, default(part)) for own, part in zip(facts, parts, strict=True))
        return np.concatenate(list(map(np.broadcast_to, columns, (len(p.requests) for p in parts))))

    if any(part._lifetimes is not None for part in parts):
        arguments["lifetimes"] = np.concatenate(
            [np.full(len(p.sizes), np.nan) if p._lifetimes is None else p._lifetimes for p in parts]
        )
    if any("start" in own for own in facts):
        stop = joined("stop", lambda part: part.sizes[part.requests.content])
        arguments["byte_range"] = joined("start", lambda _: 0), stop
    if any("uncacheable" in own for own in facts):
        arguments["uncacheable"] = joined("uncacheable", lambda _: False)
    return arguments
