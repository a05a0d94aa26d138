"""How well the simulation reproduces the real cache, where the log has its verdicts."""

from simulator.report.common.formatting import share
from simulator.report.common.places import point_words
from simulator.results.statistics import NEAR_THE_LOG, Row, grouped
from simulator.results.tables import Tables

_WORTH_NAMING = 0.01


def nearest_to_the_log(tables: Tables) -> list[Row]:
    """For each log, pick the run of a cache like today's that agrees with it most."""
    comparable = (
        run
        for run in tables.runs
        if "log" in run["record"]
        and (run["kind"], run["foresight"]) == ("eviction", "past")
        and not (run["waits"] and run["record"]["can_wait"])
    )
    by_log = grouped(comparable, lambda run: repr(_scenario(tables, run)["workload"].get("path")))
    return [
        max(runs, key=lambda run: run["record"]["log"]["agreement"]) for runs in by_log.values()
    ]


def against_the_log(tables: Tables) -> list[str]:
    sentences = []
    for run in nearest_to_the_log(tables):
        log = run["record"]["log"]
        text = (
            f"The log says that the real cache hit {share(log['logged'])} of the requests; "
            f"{_named(tables, run)} hits {share(log['simulated'])}, and agrees with the log on "
            f"{share(log['agreement'])} of them one by one."
        )
        if log["requests"] < run["requests"]:
            known = share(log["requests"] / run["requests"])
            text += f" That is of the {known} that have a cache status."
        sentences.append(text)
    return sentences


def log_warnings(tables: Tables) -> list[str]:
    warnings = []
    for run in nearest_to_the_log(tables):
        log = run["record"]["log"]
        if abs(difference := log["simulated"] - log["logged"]) > NEAR_THE_LOG:
            causes = " ".join(_causes(run, _scenario(tables, run)))
            warnings.append(
                f"The simulation does not reproduce the real cache: {_named(tables, run)} hits "
                f"{100 * abs(difference):.1f} points {'more' if difference > 0 else 'less'} than "
                f"the log says. {causes}"
            )
    return warnings


def _scenario(tables: Tables, run: Row) -> Row:
    return tables.points[run["point"]]["scenario"]


def _named(tables: Tables, run: Row) -> str:
    place = point_words(tables, run["point"])
    return run["policy"] + f", which comes nearest{place}," * bool(place)


def _causes(run: Row, scenario: Row) -> list[str]:
    """Name what the requests on which the two differ point to, the most common first."""
    record, cache = run["record"], scenario["cache"]
    sooner = ["the real cache is smaller"]
    sooner += [
        "copies had lifetimes that were not logged (log Cache-Control, or set workload.lifetime)"
    ] * (not record.get("expires"))
    sooner += ["requests that came during a fetch fetched too (see links.closed_loop)"] * (
        not record.get("sees_links")
    )
    later = ["the real cache is larger"] * (not record["log"]["holds_all"])
    later += ["it keeps copies for longer than their lifetimes"] * bool(record.get("expires"))
    later += ["it serves them during a grace (see cache.grace)"] * bool(
        record.get("expires") and not {"grace", "like"} & cache.keys()
    )
    later += ["the log has the status of a request's first piece only, as nginx's has"] * (
        "chunk" in cache
    )
    meanings = {
        "hit_at_first": "were hits at their content's first request, so the real cache was warm "
        "when the log began (see workload.warmup_slots)",
        "hit_though_passed": "were hits but count as uncacheable here, as a range that was not "
        "logged does (log Range and Content-Range)",
        "never_hit_in_log": "are for contents that never hit, which were probably not cacheable "
        "(log Cache-Control)",
        "missed_only_in_log": f"missed only in the real cache. Perhaps {_or(sooner)}",
        "hit_only_in_log": f"hit only in the real cache. Perhaps {_or(later)}",
    }
    evidence = sorted(record["log"]["evidence"].items(), key=lambda item: -item[1])
    named = [one for one in evidence if one[1] >= _WORTH_NAMING] or evidence[:1]
    return [f"{share(part)} of the requests {meanings[name]}." for name, part in named]


def _or(clauses: list[str]) -> str:
    return ", or ".join(clauses) or "it takes contents for the same that are apart here"
