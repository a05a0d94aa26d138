"""The terms on which a [[policies]] table has its policy run, and what the policy then knows."""

from dataclasses import asdict
from typing import Any, NamedTuple

from simulator.engine.terms import Admission, Terms
from simulator.model.eviction_policy import EvictionPolicy
from simulator.model.joint_policies import JointPlanner, JointSlotPolicy
from simulator.model.slot_policy import SlotPolicy
from simulator.scenario.options import KeyFault, validate
from simulator.scenario.plain_tables import AdmissionTable, TermsTable

TERM_KEYS = list(TermsTable.model_fields)
_REMEDIES = {
    "lookahead": "only slot policies take it",
    "wait": "only eviction policies and `none` take it; other kinds always let requests wait",
    "margin": "only eviction policies take it; other kinds fetch as the deadline slot starts",
    "admission": "only eviction policies take it; other kinds choose what to load themselves",
    "cooperation": "only eviction policies take it; other kinds may be served by any covering cell",
    "copies": "only eviction policies take it; other kinds choose what to load themselves",
    "joint": "only a joint planner or joint slot policy takes it; others have a copy in each cache",
}


_OF_NETWORKS = ("cooperation", "copies", "joint")


class Defaults(NamedTuple):
    """What the rest of the scenario says about the terms that a policy does not set."""

    lookahead: int
    closed_loop: bool


def is_joint(cls: type) -> bool:
    return issubclass(cls, JointPlanner | JointSlotPolicy)


def _keys_of(cls: type) -> list[str]:
    if issubclass(cls, EvictionPolicy):
        return ["wait", "margin", "admission", "cooperation", "copies"]
    keys = ["joint"] * is_joint(cls)
    if issubclass(cls, SlotPolicy):
        keys += ["lookahead", "wait"] if cls.holds_nothing else ["lookahead"]
    return keys


def parse_terms(table: dict[str, Any], cls: type, scenario: Defaults, where: str) -> Terms:
    """The key `parent` is a policy, and is left to the caller."""
    given = validate(TermsTable, table, where).model_dump(exclude_none=True, exclude={"parent"})
    if misplaced := [key for key in given if key not in _keys_of(cls)]:
        raise KeyFault(f"{where}.{misplaced[0]}", f"{_REMEDIES[misplaced[0]]}. Remove it")
    if "admission" in given:
        given["admission"] = _parse_admission(given["admission"], f"{where}.admission")
    defaults: dict[str, Any] = {"wait": True}
    if issubclass(cls, SlotPolicy):
        defaults["lookahead"] = 0 if cls.holds_nothing else scenario.lookahead
    elif issubclass(cls, EvictionPolicy):
        defaults["wait"] = cls.waits_by_default
        if scenario.closed_loop and given.get("wait", cls.waits_by_default):
            defaults["margin"] = "auto"
    terms = Terms(**defaults | given)
    if terms.margin and not terms.wait:
        raise KeyFault(
            f"{where}.margin", "it shortens a wait, but misses are fetched at once. Add wait = true"
        )
    if terms.cooperation != "own" and getattr(cls, "clairvoyant", False):
        raise KeyFault(
            f"{where}.cooperation",
            "this policy knows its own cell's future requests, and no neighbour's. Remove it",
        )
    return terms


def _parse_admission(table: Any, where: str) -> Admission:
    if not isinstance(table, dict):
        raise KeyFault(where, "a filter is a table. Write, say, admission = { min_requests = 2 }")
    return Admission(**dict(validate(AdmissionTable, table, where)))


def described_terms(terms: Terms, cls: type) -> dict[str, Any]:
    """List the terms that apply to this kind of policy, except network terms at their defaults."""
    values = asdict(terms)
    unsaid = {key: getattr(Terms, key) for key in _OF_NETWORKS}
    return {key: values[key] for key in _keys_of(cls) if values[key] != unsaid.get(key)}
