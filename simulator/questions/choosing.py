"""Choosing the study that suits a log: its slots, warm-up, chunk, cache sizes and deadlines."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from simulator.model.instance import Instance
from simulator.model.pieces import cut_into_pieces, uncut
from simulator.questions.log_facts import CLOSE_AGREEMENT, LogFacts, log_facts, storable_volume
from simulator.questions.points import compared_policies
from simulator.questions.size_curve import LEAST_GAIN, knee
from simulator.report.common.formatting import byte_unit
from simulator.results.statistics import Row
from simulator.scenario.dotted_keys import with_values
from simulator.scenario.loading import Scenario, load_scenario
from simulator.scenario.policy_table import as_entries
from simulator.study.job_list import design_study, first_recipe
from simulator.study.running import Execution, run_study
from simulator.support.errors import InputError
from simulator.support.text import plain_name
from simulator.support.units import format_duration

_POLICIES = ["lru", "s3fifo", "sieve", "wtinylfu", "patient"]
_SLOT_LENGTHS = [0.001, 0.01, 0.1, 1, 10, 60, 300, 3600, 6 * 3600, 86400, 7 * 86400]
_MOST_SLOTS, _SLOTS_BY_COUNT = 500, 100
_WARMUP_SHARE, _FEWEST_FOR_WARMUP = 0.1, 1000
_DEADLINES = [0.1, 1, 10, 300, 3600, 86400]
_LONGEST_WAIT = 0.1
"""With a wait above this share of the log's span, much is fetched only after the log has ended."""
_CHUNK, _CHUNK_PAYS_FROM = 2**20, 1.25
_SIZES_PROBED, _MOST_SIZES, _FEWEST_SIZES = 14, 9, 5


def log_table(logs: Sequence[Path]) -> dict[str, Any]:
    """The scenario that only names the logs."""
    paths = [log.as_posix() for log in logs]
    return {
        "title": logs[0].name + f" and {len(logs) - 1:,} more" * (len(logs) > 1),
        "policies": _POLICIES,
        "workload": {"path": paths if len(paths) > 1 else paths[0]},
    }


def choose_study(
    logs: Sequence[Path], overrides: Mapping[str, Any], say: Callable[[str], None]
) -> dict[str, Any]:
    """Return the scenario as a table. The user's `overrides` count in each choice, and win."""
    table = log_table(logs)
    waits = _names_waiting_policy(table, overrides)
    table |= {} if waits else {"questions": {}}
    scenario = load_log_scenario(table | {"cache": {"fraction": 1}}, overrides)
    say(f"Reading {table['title']}")
    recipe, inputs = first_recipe(
        scenario, "the five answers (which a scenario file would leave out)"
    )
    instance = recipe.instance(inputs.workloads)
    facts = log_facts(instance, inputs.size_unit.is_bytes(scenario), ", ".join(map(str, logs)))
    given = {plain_name(key) for key in overrides}
    table["workload"] |= _timing(uncut(instance), facts, given) | {"drain": True}
    stored, in_chunks = facts.stored, _volume_in_chunks(instance, facts, given)
    del instance, inputs

    say(f"Choosing cache sizes for its {facts.requests:,} requests")
    table["cache"] = {}
    if stored > _CHUNK_PAYS_FROM * in_chunks and not _log_shows_whole(table, overrides, facts):
        table["cache"], stored = {"chunk": "1 MiB"}, in_chunks
    sizes = _ladder(stored)
    runs = _probe(
        with_values(table, dict(overrides)), [*sizes, *["logged"] * facts.has_cache_status]
    )
    # A policy that fails here does so again in the study, which reports why.
    curve = {size: run["backhaul_saved"] or 0 for size, run in zip(sizes, runs, strict=False)}
    capacity = knee(curve, max(curve.values())) or max(curve)
    table["cache"] = {"capacity": _size_text(capacity, facts)} | table["cache"]
    if waits:
        say("A policy waits, so this is an ordinary study, without the five answers")
        if deadlines := _deadlines(facts):
            table["workload"]["deadline"] = deadlines[-1]
        return with_values(table, dict(overrides))
    table["questions"] = {
        "sizes": [_size_text(size, facts) for size in _sizes_worth_showing(curve)],
        "deadlines": [] if "workload.deadline" in given else _deadlines(facts),
    }
    # A log without a hit that can be reproduced says nothing about its cache's size.
    if (check := runs[-1]["record"].get("log")) and check["logged"] and check["simulated"]:
        table["questions"]["real_capacity"] = _size_text(runs[-1]["capacity"], facts)
    table["links"] = {"closed_loop": True, "on_time": 1}
    return with_values(table, dict(overrides))


def load_log_scenario(table: dict[str, Any], overrides: Mapping[str, Any]) -> Scenario:
    """There is no file yet, so a fault can only lie in the overrides."""
    try:
        return load_scenario(table, overrides)
    except InputError as error:
        place, _, fault = str(error).partition(": ")
        if not place.startswith("scenario"):
            raise
        raise InputError(f"{table['title']}, as overridden: {fault}") from None


def _names_waiting_policy(table: dict[str, Any], overrides: Mapping[str, Any]) -> bool:
    """The questions decide themselves which runs wait, so they cannot take such a policy."""
    load_log_scenario(table, overrides)  # This words any fault in the overrides.
    entries = as_entries(with_values(table, dict(overrides))["policies"])
    return any(entry.get("wait") is True for entry in entries)


def _timing(whole: Instance, facts: LogFacts, given: set[str]) -> dict[str, Any]:
    """Eviction policies go by exact times, so slots matter only as the warm-up's unit."""
    timing: dict[str, Any] = {}
    last = int(facts.requests * _WARMUP_SHARE) * (facts.requests >= _FEWEST_FOR_WARMUP)
    warmup = int(whole.requests.slot[last]) - 1
    has_own_slots = given & {"workload.slot_length", "workload.slots", "workload.requests_per_slot"}
    if facts.seconds and not has_own_slots and not _has_slot_column(whole):
        fitting = (one for one in _SLOT_LENGTHS if facts.seconds <= one * _MOST_SLOTS)
        length = next(fitting, _SLOT_LENGTHS[-1])
        timing["slot_length"] = _duration_text(length)
        warmup = int(whole.requests.time[last] // length)
    return timing | {"warmup_slots": warmup}


def _has_slot_column(whole: Instance) -> bool:
    """Times that decide the slots are counted from the first, or from workload.start."""
    return bool(whole.requests.time[0] > 0)


def _volume_in_chunks(instance: Instance, facts: LogFacts, given: set[str]) -> int:
    if not facts.has_ranges or facts.unit != "bytes" or "cache.chunk" in given:
        return facts.stored
    return storable_volume(cut_into_pieces(uncut(instance), _CHUNK))


def _log_shows_whole(table: dict[str, Any], overrides: Mapping[str, Any], facts: LogFacts) -> bool:
    """Whether fetching whole objects explains the real cache's hits, and better than chunks do."""

    def agreement(chunk: int | None) -> float:
        (run,) = _probe(with_values(table, {**overrides, "cache.chunk": chunk}), ["logged"])
        return run["record"].get("log", {}).get("agreement", 0)

    if not facts.has_cache_status:
        return False
    return (of_whole := agreement(None)) >= CLOSE_AGREEMENT and of_whole > agreement(_CHUNK)


def _deadlines(facts: LogFacts) -> list[str]:
    shortest, longest = int(facts.in_whole_seconds), (facts.seconds or 0) * _LONGEST_WAIT
    return [_duration_text(one) for one in _DEADLINES if shortest <= one <= longest][-3:]


def _ladder(stored: int) -> list[int]:
    """Sizes in steps of 1, 2, 5, and then one of two digits that holds everything."""
    last_digit = 10 ** max(len(str(stored)) - 2, 0)
    everything = max(-(-stored // last_digit) * last_digit, 1)
    sizes = (step * 10**power for power in range(19) for step in (1, 2, 5))
    return [*(size for size in sizes if size < everything), everything][-_SIZES_PROBED:]


def _probe(table: dict[str, Any], sizes: list[int | str]) -> list[Row]:
    """Run today's policy at each size."""
    plain = {key: table[key] for key in table if plain_name(key) in ("workload", "cache", "seed")}
    changes = {"workload.deadline": 0, "bound": "quick", "sweep.cache.capacity": sizes}
    scenario = load_scenario(plain | {"policies": compared_policies(table)[:1]}, changes)
    tables, _ = run_study(design_study(scenario, hashing=False), None, Execution())
    return tables.runs


def _sizes_worth_showing(curve: dict[int, float]) -> list[int]:
    """Leave out the curve's flat top, and its foot, where a cache saves next to nothing."""
    sizes, most = list(curve), max(curve.values())
    if most < LEAST_GAIN:
        return sizes[-_FEWEST_SIZES:]
    top = next(at for at, size in enumerate(sizes) if curve[size] >= most - LEAST_GAIN / 2)
    top = max(top, sizes.index(knee(curve, most) or sizes[0]))
    foot = next(at for at, size in enumerate(sizes) if curve[size] >= most / 10)
    return sizes[max(min(foot, top + 1 - _FEWEST_SIZES), top + 1 - _MOST_SIZES, 0) : top + 1]


def _size_text(size: int, facts: LogFacts) -> str | int:
    """Four digits are kept. Rounding up could make room for one object more."""
    unit, scale = byte_unit(size)
    size -= size % 10 ** max(len(str(size)) - 4, 0)
    return f"{size / scale:.4g} {unit}" if facts.unit == "bytes" else size


def _duration_text(seconds: float) -> str:
    return format_duration(seconds).replace(" ", "")
