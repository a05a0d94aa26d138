"""The runs that answer the questions. They make one study, whose points differ in their policies.

A grid of every policy, size, deadline and link would take ten times as long.
"""

from collections.abc import Iterator
from dataclasses import asdict, replace
from enum import StrEnum
from typing import Any

from simulator.questions.log_facts import log_facts
from simulator.scenario.dotted_keys import with_values
from simulator.scenario.loading import Scenario
from simulator.scenario.policy_table import as_entries, label_of
from simulator.scenario.questions_table import Questions
from simulator.scenario.sweep import Point, Sweep, expand_sweep
from simulator.study.job_list import Design, design_study
from simulator.support.errors import InputError
from simulator.support.text import plain_name

KEYS = ["part", "cache.capacity", "workload.deadline"]


class Part(StrEnum):
    """What a point is for. Unless its name says otherwise, its cache has the chosen size."""

    NO_CACHE = "no cache"
    CHOSEN = "chosen size"
    REAL = "real cache"
    SIZES = "sizes"
    UNLIMITED = "unlimited"
    WAITING = "waiting"
    WAITING_SIZES = "sizes with the longest wait"
    LINK = "link"


def compared_policies(table: dict[str, Any]) -> list[dict[str, Any]]:
    """The scenario's policies, none of which waits, so that they are compared like with like."""
    return [
        {key: value for key, value in entry.items() if plain_name(key) not in ("wait", "margin")}
        | {"label": label_of(entry), "duecache": {"wait": False}}
        for entry in as_entries(table["policies"])
    ]


def design_questions(scenario: Scenario, hashing: bool) -> Design:
    """The manifest also gets the facts of the log, so that the page can be drawn again."""
    assert scenario.questions is not None
    sweep = Sweep("grid", KEYS, list(_points(scenario, scenario.questions)))
    design = design_study(replace(scenario, sweep=sweep), hashing)
    instance = next(iter(design.jobs.values())).recipe.instance(design.inputs.workloads)
    facts = log_facts(instance, design.manifest["sizes_are_bytes"], scenario.title)
    if scenario.questions.deadlines and facts.seconds is None:
        raise InputError(
            f"{scenario.title}: it has no real times, so no request can wait. Remove the "
            "deadlines, or name the times with workload.columns.time."
        )
    design.manifest["log"] = asdict(facts)
    return design


def _points(scenario: Scenario, questions: Questions) -> Iterator[Point]:
    def point(part: Part, policies: list[dict[str, Any]], changes: dict[str, Any]) -> Point:
        plain = {"policies": policies, "links": None, "workload.deadline": 0}
        table = with_values(questions.table, plain | {"workload.drain": True} | changes)
        (made,) = expand_sweep(table, {}, scenario.folder).points
        capacity, deadline = (
            made.resolved["cache"]["capacity"],
            made.resolved["workload"]["deadline"],
        )
        values = dict(zip(KEYS, [part.value, capacity, deadline], strict=True))
        return replace(made, values=values, positions=values, along=KEYS)

    compared = compared_policies(questions.table)
    today, labels = compared[0], [policy["label"] for policy in compared]
    waiting = today | {"label": f"{labels[0]}_waiting", "duecache": {"wait": True}}
    hindsight = [{"name": "hindsight", "wait": False}] * ("hindsight" not in labels)
    both_waiting: list[dict[str, Any]] = [
        waiting,
        {"name": "hindsight", "label": "hindsight_waiting"},
    ]
    links = with_values(questions.table.get("links") or {}, {"backhaul_rate": "least"})

    yield point(Part.CHOSEN, compared + hindsight, {})
    yield point(Part.NO_CACHE, [{"name": "none", "wait": False}], {"bound": "quick"})
    if questions.real_capacity is not None:
        yield point(
            Part.REAL, [today], {"cache.capacity": questions.real_capacity, "bound": "quick"}
        )
    for size in questions.sizes:
        yield point(Part.SIZES, compared, {"cache.capacity": size})
    yield point(
        Part.UNLIMITED,
        [{"name": "lru", "label": "unlimited"}],
        {"cache.fraction": 1, "bound": "quick"},
    )
    for deadline in questions.deadlines:
        yield point(Part.WAITING, both_waiting, {"workload.deadline": deadline})
        changes = {"workload.deadline": deadline, "links": links, "bound": "quick"}
        yield point(Part.LINK, [today, waiting], changes)
    for size in questions.sizes * bool(questions.deadlines):
        changes = {"cache.capacity": size, "workload.deadline": questions.deadlines[-1]}
        yield point(Part.WAITING_SIZES, [waiting], changes | {"bound": "quick"})
