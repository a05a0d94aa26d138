"""Which policy, and what does it gain over today's?"""

from simulator.questions.answers.answer import Answer, percent, points
from simulator.questions.outcomes import Outcomes
from simulator.questions.points import Part
from simulator.questions.size_curve import LEAST_GAIN
from simulator.report.common.formatting import listed
from simulator.report.findings.chance import admits_by_chance
from simulator.report.tables.overview import Overview
from simulator.results.statistics import Row


def answer(outcomes: Outcomes) -> Answer:
    log, baseline, best = outcomes.log, outcomes.baseline, outcomes.best
    runs = [run for run in outcomes.runs(Part.CHOSEN) if run["foresight"] == "past"]
    if len(runs) == 1:
        alone = f"There is no other deployable policy to compare {outcomes.today} with."
        return Answer(alone, _chance(outcomes))
    gain, size = _gain(best, baseline), log.size(baseline["capacity"])
    if best["backhaul_saved"] < LEAST_GAIN:
        verdict = f"None: at {size}, no policy tried makes a cache pay."
    elif gain < LEAST_GAIN:
        verdict = (
            f"Keep {outcomes.today}: at {size}, no policy tried gains even {points(LEAST_GAIN)}."
        )
    else:
        less = log.traffic(baseline["backhaul_volume"] - best["backhaul_volume"])
        verdict = f"{best['policy']}: at {size} it saves {percent(best['backhaul_saved'])}, where "
        verdict += f"{outcomes.today} saves {percent(baseline['backhaul_saved'])}. "
        verdict += f"That spares the origin {less}."
    close = [
        run["policy"]
        for run in runs
        if run["policy"] != best["policy"] and _gain(best, run) < LEAST_GAIN
    ]
    details = [f"Within {points(LEAST_GAIN)} of it: {listed(close)}."] if close else []
    details = details * (gain >= LEAST_GAIN) + _largest_gain(outcomes, gain)
    details += _chance(outcomes)
    runs.sort(key=lambda run: run["backhaul_volume"])
    return Answer(verdict, [" ".join(details)] * bool(details), [_table(outcomes, runs)])


def _gain(run: Row, over: Row) -> float:
    return run["backhaul_saved"] - over["backhaul_saved"]


def _largest_gain(outcomes: Outcomes, at_chosen_size: float) -> list[str]:
    """Policies differ most in a cache that is too small, so the chosen size may hide a gain."""
    today = outcomes.by_size[outcomes.today]
    pairs = [
        (run, today[size])
        for runs in outcomes.by_size.values()
        for size, run in runs.items()
        if run["foresight"] == "past" and size in today and run["backhaul_saved"] > 0
    ]
    if not pairs:
        return []
    run, baseline = max(pairs, key=lambda pair: _gain(*pair))
    if _gain(run, baseline) < at_chosen_size + LEAST_GAIN:
        return []
    return [
        f"The choice matters most at {outcomes.log.size(run['capacity'])}, where {run['policy']} "
        f"saves {percent(run['backhaul_saved'])} and {outcomes.today} "
        f"{percent(baseline['backhaul_saved'])}."
    ]


def _chance(outcomes: Outcomes) -> list[str]:
    """A policy may evict nothing at the chosen size, but draw at the smaller ones of the curve."""
    runs = outcomes.runs(Part.CHOSEN) + outcomes.runs(Part.SIZES)
    drawn = [run["policy"] for run in runs if run["record"].get("random_policy")]
    drawn += [one["label"] for one in outcomes.scenario["policies"] if admits_by_chance(one)]
    if not drawn:
        return []
    return [f"For {listed(drawn)}, this is one random draw; --set seed=2 gives another."]


def _table(outcomes: Outcomes, runs: list[Row]) -> Overview:
    log, baseline = outcomes.log, outcomes.baseline
    rows = [
        [
            run["policy"],
            percent(run["backhaul_saved"]),
            "" if run is baseline else points(_gain(run, baseline)),
            percent(run["hit_ratio"]),
        ]
        for run in runs
    ]
    title = f"At {log.size(baseline['capacity'])}. All know only the past, and none makes a "
    title += "request wait. A point is 1% of the traffic with no cache."
    return Overview(title, [["policy", "saved", "gain", "hits"]], rows)
