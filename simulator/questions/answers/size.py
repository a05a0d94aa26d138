"""How large a cache?"""

from collections.abc import Sequence

from simulator.questions.answers.answer import Answer, percent
from simulator.questions.outcomes import Outcomes
from simulator.questions.size_curve import KNEE, LEAST_GAIN, knee, smallest_saving
from simulator.report.tables.overview import Overview


def answer(outcomes: Outcomes, savings: Sequence[float] = ()) -> Answer:
    """`savings` are the shares for which --to-save asks the smallest cache."""
    log, today = outcomes.log, outcomes.baseline["policy"]
    curve, most = outcomes.curve(today), outcomes.most_saved
    if most < LEAST_GAIN:
        verdict, details = "No size of cache pays on this log.", []
    elif size := knee(curve, most):
        verdict = f"{log.size(size)}, which saves {percent(curve[size])} of the origin's traffic. "
        verdict += f"No size saves more than {percent(most)}."
        details = [f"That is the smallest size tried that gets {KNEE:.0%} of the most."]
    else:
        size = max(curve)
        verdict = f"A cache larger than any tried still pays: {log.size(size)} saves "
        verdict += f"{percent(curve[size])}, and an unlimited one {percent(most)}."
        details = []
    details += [f"It takes {log.size(log.stored)} to hold everything that may be cached."]
    details = [" ".join(details), *_why_negative(outcomes)]
    for wanted in savings:
        found = smallest_saving(curve, wanted)
        which = f"The smallest size tried that saves {100 * wanted:g}% is {log.size(found or 0)}."
        details += [which if found else f"No size tried saves {100 * wanted:g}%."]
    return Answer(verdict, details, [_table(outcomes)])


def _why_negative(outcomes: Outcomes) -> list[str]:
    if min(outcomes.curve(outcomes.today).values()) >= 0:
        return []
    chunk = outcomes.scenario["cache"].get("chunk")
    fetched = "whole chunks" if chunk else "the whole object"
    return [
        f"A negative saving means more traffic than with no cache: a miss fetches {fetched}, even "
        "if the client took only a part, or only checked its own copy."
        + f" Try {'a smaller' if chunk else 'setting'} cache.chunk."
        * outcomes.log.has_ranges
    ]


def _table(outcomes: Outcomes) -> Overview:
    log = outcomes.log
    rows = [
        [
            log.size(size),
            percent(run["backhaul_saved"]),
            log.traffic(run["backhaul_volume"]),
            percent(run["hit_ratio"]),
        ]
        for size, run in outcomes.by_size[outcomes.today].items()
    ]
    title = f"With the policy {outcomes.today}, which stands for today's"
    title += " and evicts what was least recently used" * (outcomes.today == "lru")
    title += ". Hits are a share of the requests."
    return Overview(title, [["cache", "saved", "from origin", "hits"]], rows)
