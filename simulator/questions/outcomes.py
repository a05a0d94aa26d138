"""The finished runs of the questions' study, looked up by what they are for."""

from functools import cached_property

from simulator.questions.log_facts import LogFacts
from simulator.questions.points import Part
from simulator.results.statistics import Row
from simulator.results.tables import Tables


def has_answers(tables: Tables) -> bool:
    return "log" in tables.manifest


class Unanswerable(Exception):
    """The runs allow no answer to a question. The message says why."""


class Outcomes:
    def __init__(self, tables: Tables) -> None:
        self.tables, self.log = tables, LogFacts(**tables.manifest["log"])
        self.scenario = tables.points[0]["scenario"]
        self.today: str = self.scenario["policies"][0]["label"]
        """The first policy stands for today's cache."""

    def runs(self, part: Part, policy: str | None = None) -> list[Row]:
        finished = (run for run in self.tables.runs if run["status"] == "ok")
        return [run for run in finished if run["part"] == part and policy in (None, run["policy"])]

    def run(self, part: Part, policy: str) -> Row:
        if not (found := self.runs(part, policy)):
            raise Unanswerable(f"There is no answer, because the run of {policy} failed.")
        if found[0]["backhaul_saved"] is None:
            raise Unanswerable("There is no answer, because the counted requests carry no bytes.")
        return found[0]

    @property
    def baseline(self) -> Row:
        """Today's policy at the chosen size, without waiting."""
        if not self.log.stored:
            raise Unanswerable("This does not apply, since nothing in the log may be cached.")
        return self.run(Part.CHOSEN, self.today)

    @property
    def traffic(self) -> int:
        """What the counted requests fetch with no cache. It is the base of every share saved."""
        return self.run(Part.NO_CACHE, "none")["backhaul_volume"]

    @property
    def most_saved(self) -> float:
        """Where objects expire, a smaller cache can by chance do better than an unlimited one."""
        unlimited = self.run(Part.UNLIMITED, "unlimited")["backhaul_saved"]
        return max([unlimited, *self.curve(self.today).values()])

    @cached_property
    def by_size(self) -> dict[str, dict[int, Row]]:
        """For each policy that was tried along the sizes, its runs in order of size."""
        runs: dict[str, dict[int, Row]] = {}
        compared = {self.today} | {run["policy"] for run in self.runs(Part.SIZES)}
        for run in self.runs(Part.CHOSEN) + self.runs(Part.SIZES):
            if run["policy"] in compared or run["foresight"] == "past":
                runs.setdefault(run["policy"], {})[run["capacity"]] = run
        return {policy: dict(sorted(own.items())) for policy, own in runs.items()}

    def curve(self, policy: str) -> dict[int, float]:
        """The share of the traffic that a policy saves, by size."""
        return {size: run["backhaul_saved"] for size, run in self.by_size.get(policy, {}).items()}

    @cached_property
    def real_cache(self) -> Tables:
        """A study of the one run that stands for the cache that wrote the log."""
        return self.study_of(self.runs(Part.REAL) or self.runs(Part.CHOSEN, self.today), [])

    def study_of(self, runs: list[Row], keys: list[str]) -> Tables:
        """Some of the runs as an ordinary sweep over `keys`, which the usual report can read."""
        numbers = {old: new for new, old in enumerate(dict.fromkeys(run["point"] for run in runs))}
        wanted = {(run["point"], run["policy"]) for run in runs}
        manifest = self.tables.manifest
        rows = [row for row in manifest["rows"] if (row["point"], row["policy"]) in wanted]
        manifest = manifest | {
            "sweep": {"mode": "grid", "keys": keys},
            "points": [self.tables.points[old] | {"along": keys} for old in numbers],
            "rows": [row | {"point": numbers[row["point"]]} for row in rows],
        }
        return Tables(manifest, {run["run"]: run["record"] for run in runs})

    @property
    def waits(self) -> list[Row]:
        """Today's policy at the chosen size, for each wait from the shortest."""
        return [run for run in self.runs(Part.WAITING) if run["foresight"] == "past"]

    def best_at(self, size: int) -> Row:
        """The best run that knows only the past and does not wait, at a size of today's curve."""
        runs = (own[size] for own in self.by_size.values() if size in own)
        deployable = (run for run in runs if run["foresight"] == "past")
        return min(deployable, key=lambda run: run["backhaul_volume"])

    @property
    def best(self) -> Row:
        return self.best_at(self.baseline["capacity"])
