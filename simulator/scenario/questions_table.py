"""The [questions] table, which asks for an operator's answers in place of a sweep's comparison."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, Field

from simulator.scenario.checked_setting import Setting
from simulator.scenario.options import KeyFault, validate
from simulator.scenario.sweep import Sweep
from simulator.scenario.workload_table import TraceSpec
from simulator.support.units import PositiveDuration, Size

_OTHERWISE = "or remove [questions] for an ordinary study"


class QuestionsTable(BaseModel):
    sizes: list[Annotated[Size, Field(ge=1)]] = []
    deadlines: list[PositiveDuration] = []
    real_capacity: Size | None = None


@dataclass(frozen=True)
class Questions:
    sizes: list[int]
    deadlines: list[float]
    real_capacity: int | None
    table: dict[str, Any]
    """The whole scenario as it was written, from which each question's runs are derived."""


def parse_questions(table: dict[str, Any], sweep: Sweep) -> Questions | None:
    if table.get("questions") is None:
        return None
    asked = validate(QuestionsTable, table["questions"], "questions")
    setting = sweep.points[0].setting
    if sweep.keys:
        raise KeyFault("sweep", f"set questions.sizes or questions.deadlines instead, {_OTHERWISE}")
    if not isinstance(origin := setting.workload.origin, TraceSpec):
        raise KeyFault("questions", f"they are about a log. Set workload.path, {_OTHERWISE}")
    _check_keys(setting, origin)
    _check_policies(setting)
    deadlines = {*asked.deadlines, origin.slotting.deadline or 0} - {0}
    return Questions(sorted(set(asked.sizes)), sorted(deadlines), asked.real_capacity, table)


def _check_keys(setting: Setting, origin: TraceSpec) -> None:
    links = setting.links
    conflicts = {
        "network": setting.network and "the questions are about one cache",
        "replications": setting.top.replications > 1 and "the questions replay the log once",
        "workload.deadline_slack": origin.slotting.deadline_slack is not None
        and "the deadlines are those of questions.deadlines",
        "links.backhaul_rate": links
        and links.backhaul_rate not in (None, "least")
        and "the questions find the rate that is needed",
    }
    for key, cause in conflicts.items():
        if cause:
            raise KeyFault(key, f"{cause}. Remove this key, {_OTHERWISE}")


def _check_policies(setting: Setting) -> None:
    for number, policy in enumerate(setting.policies, 1):
        key = f"policies[{number}]"
        if policy.kind != "eviction":
            cause = f"the questions compare eviction policies, such as lru, and {policy.label} is"
            raise KeyFault(key, f"{cause} not one. Name others, {_OTHERWISE}")
        if policy.terms.wait and not getattr(policy.part.plugin.load(), "waits_by_default", False):
            cause = "policies are compared without waiting, and then the first is made to wait"
            raise KeyFault(f"{key}.wait", f"{cause}. Remove this key, {_OTHERWISE}")
    if setting.policies[0].knowledge != "past requests":
        cause = "the first policy stands for today's cache, which cannot know the future"
        raise KeyFault("policies[1]", f"{cause}. Put one such as lru first")
