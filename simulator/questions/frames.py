"""The results of the questions' study in Python, where its points differ in their policies."""

from collections.abc import Callable
from html import escape
from typing import Any

from simulator.questions.outcomes import Outcomes, has_answers
from simulator.questions.points import Part
from simulator.questions.sheet import sheet_text
from simulator.report.frames import Results
from simulator.results.tables import Tables


class AnsweredResults(Results):
    def plot(self, *arguments: Any, **options: Any) -> Any:
        """Draw along the sizes, where every compared policy has run."""
        outcomes = Outcomes(self._tables)
        runs = outcomes.runs(Part.SIZES) or outcomes.runs(Part.CHOSEN)
        return Results(outcomes.study_of(runs, ["cache.capacity"])).plot(*arguments, **options)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(sheet_text(self._tables))}</pre>"


def results_of(tables: Tables, attached: Callable[[str], bytes | None]) -> Results:
    return (AnsweredResults if has_answers(tables) else Results)(tables, attached)
