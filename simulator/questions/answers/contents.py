"""What is in this log, how much of it can be cached, and can the simulation be trusted on it?"""

from simulator.questions.answers.answer import Answer, counted, percent
from simulator.questions.log_facts import CLOSE_AGREEMENT, LogFacts
from simulator.questions.outcomes import Outcomes
from simulator.questions.points import Part
from simulator.questions.size_curve import LEAST_GAIN
from simulator.report.cautions import reading_warnings
from simulator.report.common.formatting import duration
from simulator.report.findings.logged import against_the_log, log_warnings, nearest_to_the_log
from simulator.support.notes import stored_notes

_FEW_REQUESTS = 1000
_MOSTLY_NEW = 0.5
_UNITS = {
    "objects": "The log has no sizes, so caches are measured in objects and traffic in fetches.",
    "size units": "The log does not say that its sizes are bytes. If they are, give a size with a "
    'unit, as in --set cache.capacity="1 GB".',
}


def answer(outcomes: Outcomes) -> Answer:
    log, most = outcomes.log, outcomes.most_saved
    verdict = f"It has {counted(log.requests, 'request')} for {counted(log.objects, 'object')}"
    verdict += f" over {duration(log.seconds)}" if log.seconds else ", with no real times"
    verdict += "." if log.unit == "objects" else f", which count as {log.size(log.sent)}."
    if most >= LEAST_GAIN:
        verdict += f" A cache of unlimited size saves {percent(most)} of the origin's traffic."
    else:
        verdict += " Even a cache of unlimited size saves none of the origin's traffic to speak of."
    verdict += _verdict_on_trust(outcomes)
    details = [
        _limits(log, outcomes.scenario["workload"]["versions"]),
        _ranges(outcomes),
        _base(outcomes),
        _UNITS.get(log.unit, ""),
        *_trust(outcomes),
    ]
    return Answer(verdict, list(filter(None, details)))


def _limits(log: LogFacts, changes: bool) -> str:
    """Name what keeps a cache from saving everything."""
    if not log.stored:
        return "Every reply is marked as one that may not be cached."
    text = f"Each object must be fetched once, and {percent(log.requested_once / log.objects)} of "
    text += "them are never asked for again."
    if log.uncacheable_requests:
        text += f" The replies to {percent(log.uncacheable_requests / log.requests)} of the "
        text += f"requests ({log.traffic(log.uncacheable_sent)}) may not be cached."
    if changes:
        text += " An object that changes counts as a new one."
    if log.expires:
        return text + " Copies expire, and are then fetched again."
    if log.has_lifetimes:
        return text + " No copy expires within the time that the log covers."
    never = "never expire" + " or change" * (not changes)
    return text + f" No lifetimes are given, so objects {never} here, which flatters a cache."


def _ranges(outcomes: Outcomes) -> str:
    chunk = outcomes.scenario["cache"].get("chunk")
    fetched = f"chunks of {outcomes.log.size(chunk)}" if chunk else "whole objects"
    text = f"Some requests are for parts of objects. The cache fetches and keeps {fetched}; "
    text += "set cache.chunk if yours does otherwise."
    return text * outcomes.log.has_ranges


def _base(outcomes: Outcomes) -> str:
    log, traffic = outcomes.log, outcomes.log.traffic(outcomes.traffic)
    base = f"Savings are shares of the {traffic} that the origin would serve with no cache"
    if not log.warmup_requests:
        return f"{base}. The cache starts empty."
    warmup = counted(log.warmup_requests, "request")
    warmup += f" ({duration(log.warmup_seconds)})" if log.seconds else ""
    return f"{base}, after the first {warmup}, which only fill the cache."


def _trust(outcomes: Outcomes) -> list[str]:
    log = outcomes.log
    sentences = _against_the_real_cache(outcomes)
    notes = stored_notes(outcomes.tables.manifest)
    if any("this adds" in note.text for note in notes):
        sentences += [
            "Where an object's size varies or is missing, its largest is used, so the volume is "
            "above the log's own sum; the notes on reading say by how much."
        ]
    if warnings := len(reading_warnings(notes)):
        sentences += [f"Reading the log gave {counted(warnings, 'warning')}, shown below."]
    if log.requests < _FEW_REQUESTS:
        sentences += ["With so few requests, take every figure as a rough guide."]
    elif log.objects > _MOSTLY_NEW * log.requests:
        sentences += ["Most requests are an object's first, so a longer log may show more savings."]
    return [" ".join(sentences)]


def _against_the_real_cache(outcomes: Outcomes) -> list[str]:
    study = outcomes.real_cache
    if not (sentences := against_the_log(study)):
        return [
            "The log does not say what a real cache did, so nothing here is checked against one."
        ]
    (run,), doubts = study.runs, log_warnings(study)
    size = f"The real cache is taken to hold {outcomes.log.size(run['capacity'])}"
    size += ", which is everything" * (run["capacity"] >= 0.999 * outcomes.log.stored)
    if run["part"] == Part.REAL:
        size += ". That size is fitted to the log, unless you set questions.real_capacity"
    return [*sentences, *[f"{size}."] * bool(run["logged_hit_ratio"]), *doubts]


def _verdict_on_trust(outcomes: Outcomes) -> str:
    if not (runs := nearest_to_the_log(outcomes.real_cache)):
        return ""
    if log_warnings(outcomes.real_cache):
        return (
            " The simulation does not reproduce the real cache's hits, so treat all this with care."
        )
    if runs[0]["record"]["log"]["agreement"] < CLOSE_AGREEMENT:
        return " The simulation has the real cache's hit ratio, but often differs on which hit."
    return " The simulation reproduces the real cache's hits."
