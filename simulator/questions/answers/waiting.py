"""What would waiting save, in traffic and in the link that is needed?"""

from simulator.questions.answers.answer import Answer, percent, points
from simulator.questions.outcomes import Outcomes, Unanswerable
from simulator.questions.points import Part
from simulator.questions.size_curve import LEAST_GAIN
from simulator.report.common.formatting import duration
from simulator.report.tables.overview import Overview
from simulator.results.statistics import Row, grouped

_SAMPLE_SECONDS = 300
_SAMPLES_FOR_P95 = 20
_BLURRED_BELOW = 10
"""Times that are rounded to a second distort a wait of fewer seconds than this."""


def answer(outcomes: Outcomes) -> Answer:
    log, baseline, waits = outcomes.log, outcomes.baseline, outcomes.waits
    if log.seconds is None:
        raise Unanswerable("The log has no real times, so waits and rates cannot be told from it.")
    if not waits:
        tried = any(run["part"] == Part.WAITING for run in outcomes.tables.runs)
        why = f"the log spans {duration(log.seconds)}, and questions.deadlines lists none"
        verdict = "The runs that wait failed." if tried else f"No wait was tried: {why}."
        return Answer(verdict, _rates(outcomes) * has_rates(outcomes))
    longest, size = waits[-1], log.size(baseline["capacity"])
    verdict = f"Letting a miss wait up to {duration(longest['workload.deadline'])} "
    if (gain := longest["backhaul_saved"] - baseline["backhaul_saved"]) < LEAST_GAIN:
        verdict += f"gains less than {points(LEAST_GAIN)} at {size}."
    else:
        verdict += f"takes the saving at {size} from {percent(baseline['backhaul_saved'])} to "
        verdict += f"{percent(longest['backhaul_saved'])}, which spares the origin "
        verdict += f"{log.traffic(gain * outcomes.traffic)}."
    details = ["While a miss waits, others for the same object gather, and one fetch serves all."]
    details[0] += _largest_gain(outcomes, gain)
    if log.in_whole_seconds and waits[0]["workload.deadline"] < _BLURRED_BELOW:
        details[0] += " The log's times are whole seconds, so figures for short waits are rough."
    tables = [_traffic_table(outcomes, waits)]
    details += _rates(outcomes)
    if log.unit == "objects":
        details += ["The log has no sizes, so the link that is needed cannot be told from it."]
    elif links := _links_by_deadline(outcomes):
        verdict += _link_verdict(outcomes, links)
        tables += [_link_table(outcomes, links)]
        details += _why_waiting_needs_more(links)
    return Answer(verdict, details, tables)


def _largest_gain(outcomes: Outcomes, at_chosen_size: float) -> str:
    """A large cache leaves few misses to gather, so the chosen size may hide a gain."""
    today = outcomes.curve(outcomes.today)
    runs = [run for run in outcomes.runs(Part.WAITING_SIZES) if run["capacity"] in today]
    gains = [(run["backhaul_saved"] - today[run["capacity"]], run) for run in runs]
    gains = [(gain, run) for gain, run in gains if run["backhaul_saved"] > 0]
    gain, run = max(gains, key=lambda pair: pair[0], default=(0, {}))
    if gain < max(at_chosen_size, 0) + LEAST_GAIN:
        return ""
    return (
        f" It matters most at {outcomes.log.size(run['capacity'])}, where a wait of up to "
        f"{duration(run['workload.deadline'])} takes the saving from "
        f"{percent(today[run['capacity']])} to {percent(run['backhaul_saved'])}."
    )


def has_rates(outcomes: Outcomes) -> bool:
    """A sample that the log does not fill would understate the rate."""
    log = outcomes.log
    is_long = (log.seconds or 0) - log.warmup_seconds >= _SAMPLE_SECONDS
    return is_long and outcomes.baseline["peak_rate"] is not None


def _rates(outcomes: Outcomes) -> list[str]:
    if not has_rates(outcomes):
        return ["The log is too short for a peak or a 95th percentile, which go by five minutes."]
    peak, p95 = (outcomes.log.rate(outcomes.baseline[key]) for key in ("peak_rate", "p95_rate"))
    text = f"Without waiting, the traffic from the origin peaks at {peak}"
    if outcomes.baseline["record"]["samples"] < _SAMPLES_FOR_P95:
        return [f"{text} over five minutes. In so short a log, that is also the 95th percentile."]
    return [f"{text}, and its 95th percentile is {p95}. Both go by five minutes, as bills do."]


def _traffic_table(outcomes: Outcomes, waits: list[Row]) -> Overview:
    log = outcomes.log
    rates = {"peak_rate": "peak", "p95_rate": "95th"} if has_rates(outcomes) else {}
    named = [("no cache", outcomes.run(Part.NO_CACHE, "none")), ("no wait", outcomes.baseline)]
    named += [(duration(run["workload.deadline"]), run) for run in waits]
    rows = [
        [
            name,
            percent(run["backhaul_saved"]),
            duration(round(run["mean_wait_seconds"], 4)),
            *(log.rate(run[column]) for column in rates),
        ]
        for name, run in named
    ]
    title = f"With {outcomes.today} at {log.size(outcomes.baseline['capacity'])}, which knows only "
    title += "the past, on an unlimited link. The mean wait includes hits."
    return Overview(title, [["wait up to", "saved", "mean wait", *rates.values()]], rows)


def _links_by_deadline(outcomes: Outcomes) -> dict[float, list[Row]]:
    """Each deadline has the run that fetches at once, and then the one that waits."""
    runs = grouped(outcomes.runs(Part.LINK), lambda run: run["workload.deadline"])
    return {deadline: pair for deadline, pair in runs.items() if len(pair) == 2}


def _served(outcomes: Outcomes, run: Row) -> str:
    on_time = outcomes.tables.points[run["point"]]["scenario"]["links"].get("on_time", 0.99)
    return "every request" if on_time == 1 else f"{100 * on_time:g}% of the requests"


def _link_verdict(outcomes: Outcomes, links: dict[float, list[Row]]) -> str:
    """Name the slowest link that will do, at the shortest and at the longest deadline."""
    rates = {
        deadline: min(found)
        for deadline, pair in links.items()
        if (found := [run["least_rate"] for run in pair if run["least_rate"]])
    }
    if not rates:
        return ""
    ends = dict.fromkeys([min(rates), max(rates)])
    needs = [
        f"{outcomes.log.rate(rates[deadline])} if {subject} is {duration(deadline)}"
        for subject, deadline in zip(["the deadline", "it"], ends, strict=False)
    ]
    served = _served(outcomes, links[min(rates)][0])
    return f" To deliver {served} in time, that cache's link needs {', or '.join(needs)}."


def _why_waiting_needs_more(links: dict[float, list[Row]]) -> list[str]:
    rates = ([run["least_rate"] or 0 for run in pair] for pair in links.values())
    if not any(waiting > 1.02 * at_once > 0 for at_once, waiting in rates):
        return []
    return [
        "A longer deadline lets a slower link catch up after a burst. Holding misses back can "
        "need a faster link than queueing them at once, since it leaves the link idle at first."
    ]


def _link_table(outcomes: Outcomes, links: dict[float, list[Row]]) -> Overview:
    def needed(run: Row) -> str:
        return outcomes.log.rate(run["least_rate"]) if run["least_rate"] else "none will do"

    rows = [[duration(deadline), *map(needed, pair)] for deadline, pair in links.items()]
    title = (
        f"The slowest link on which that cache delivers {_served(outcomes, links[min(links)][0])}"
    )
    title += " in time. Misses join the link's queue at once, or wait as long as the queue allows."
    return Overview(title, [["deadline", "at once", "waiting"]], rows)
