"""Make popularity differ between the cells of a network, as `network.taste` asks."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from simulator.model.requests import facts_of, labels_of
from simulator.model.workload import Workload


def with_tastes(
    workload: Workload, home: np.ndarray, taste: float, rng: np.random.Generator
) -> Workload:
    """In each cell, a share `taste` of the contents swap their requests at random.

    So every cell keeps the law of popularity. A content stays within its class.
    """
    requests, contents = workload.requests, len(workload.sizes)
    group = np.full(contents, -1, np.int32)
    if classes := labels_of(requests, "class"):
        group[requests.content] = classes.codes
    grouped = np.argsort(group, kind="stable")
    content = requests.content.copy()
    by_home = np.split(np.argsort(home, kind="stable"), np.bincount(home).cumsum()[:-1])
    for at, stream in zip(by_home, rng.spawn(len(by_home)), strict=True):
        moved = grouped[stream.random(contents) < taste]
        shuffled = stream.permutation(moved)
        instead = np.arange(contents, dtype=np.int32)
        instead[moved] = shuffled[np.argsort(group[shuffled], kind="stable")]
        content[at] = instead[content[at]]
    facts = _moved_facts(
        facts_of(requests), workload.sizes[requests.content], workload.sizes[content]
    )
    return replace(workload, requests=replace(requests, content=content, _facts=facts))


def _moved_facts(
    facts: Mapping[str, np.ndarray], old_size: np.ndarray, size: np.ndarray
) -> dict[str, np.ndarray]:
    """A request needs the same share of its new content, and gets that content's usual reply."""
    scale = size / old_size
    moved = {
        name: (facts[name] * scale).round().astype(np.int64)
        for name in ("start", "stop", "sent")
        if name in facts
    }
    if "start" in moved:
        moved["start"] = np.minimum(moved["start"], size - 1)
        moved["stop"] = np.clip(moved["stop"], moved["start"] + 1, size)
    return moved | {name: facts[name] for name in facts.keys() & {"uncacheable", "due_by_slot"}}
