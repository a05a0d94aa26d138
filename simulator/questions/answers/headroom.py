"""How much more could any policy gain?"""

from simulator.questions.answers.answer import Answer, percent, points
from simulator.questions.outcomes import Outcomes, Unanswerable
from simulator.questions.points import Part
from simulator.questions.size_curve import LEAST_GAIN
from simulator.report.common.formatting import duration
from simulator.report.tables.overview import Overview


def answer(outcomes: Outcomes) -> Answer:
    best, size = outcomes.best, outcomes.log.size(outcomes.baseline["capacity"])
    if (limit := best["eviction_saved"]) is None:
        raise Unanswerable("No bound holds for these runs.")
    if limit < LEAST_GAIN:
        return Answer(f"Nothing: no policy that fetches on demand makes a cache of {size} pay.")
    room = limit - best["backhaul_saved"]
    verdict = "Next to nothing" if room < LEAST_GAIN else f"At most {points(room)}"
    verdict += f": at {size}, {best['policy']} saves {percent(best['backhaul_saved'])} knowing "
    verdict += f"only the past, and no policy can save more than {percent(limit)}."
    details = [
        "That limit is for caches that fetch on demand and make no request wait, even if they "
        "know every request in advance."
    ]
    details += [
        f"The policy {run['policy']} does, so it cannot be deployed; it saves "
        f"{percent(run['backhaul_saved'])}."
        for run in outcomes.runs(Part.CHOSEN)
        if run["foresight"] == "all"
    ]
    if best["eviction_method"] == "quick rents":
        details += ['The limit was found quickly, and may be loose. bound = "tight" lowers it.']
    details += _widest_gap(outcomes, room)
    return Answer(verdict, [" ".join(details)], _with_waiting(outcomes))


def _widest_gap(outcomes: Outcomes, at_chosen_size: float) -> list[str]:
    runs = map(outcomes.best_at, outcomes.curve(outcomes.today))
    gaps = [
        (run["eviction_saved"] - run["backhaul_saved"], run)
        for run in runs
        if (run["eviction_saved"] or 0) > 0
    ]
    gap, run = max(gaps, key=lambda pair: pair[0], default=(0, {}))
    if gap < at_chosen_size + LEAST_GAIN:
        return []
    return [f"The room is widest at {outcomes.log.size(run['capacity'])}, with {points(gap)}."]


def _with_waiting(outcomes: Outcomes) -> list[Overview]:
    foreseen = {run["point"]: run for run in outcomes.runs(Part.WAITING, "hindsight_waiting")}
    # Where nothing expires or changes, no wait spares a fetch that an unlimited cache makes.
    goes_stale = outcomes.log.expires or outcomes.scenario["workload"]["versions"]
    ceiling = 1 if goes_stale else outcomes.most_saved
    rows = [
        [
            duration(run["workload.deadline"]),
            percent(run["backhaul_saved"]),
            percent(foreseen[run["point"]]["backhaul_saved"]),
            percent(min(run["overall_saved"], ceiling)),
        ]
        for run in outcomes.waits
        if run["overall_saved"] is not None and run["point"] in foreseen
    ]
    title = (
        f"The saving at {outcomes.log.size(outcomes.baseline['capacity'])} if requests may wait. "
    )
    title += f"{outcomes.today} knows only the past, and hindsight every request."
    if outcomes.log.warmup_requests and any(
        (run["overall_saved"] or 1) < ceiling for run in outcomes.waits
    ):
        title += " This limit is generous: it lets a cache load anything at no cost before the "
        title += "counting starts."
    header = ["wait", outcomes.today, "hindsight", "limit"]
    return [Overview(title, [header], rows)] * bool(rows)
