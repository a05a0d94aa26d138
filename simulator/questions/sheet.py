"""The five questions with their answers, and those as the terminal shows them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from simulator.questions.answers import contents, headroom, policy, size, waiting
from simulator.questions.answers.answer import Answer, percent
from simulator.questions.outcomes import Outcomes, Unanswerable
from simulator.report.cautions import reading_warnings
from simulator.report.common.formatting import amount
from simulator.report.common.idle_keys import idle_key_warnings
from simulator.report.common.samples import sample_shares
from simulator.report.outputs.terminal import overview_lines, wrapped
from simulator.results.tables import Tables
from simulator.support.notes import stored_notes

_BEFORE_UNIT = re.compile(r"(?<=\d) (?=([kMGTP]?(B|bit)|s|min|h|d)\b)")


def answer_sheet(outcomes: Outcomes, savings: Sequence[float] = ()) -> dict[str, Answer]:
    """Map each numbered question to its answer."""
    questions: dict[str, Callable[[Outcomes], Answer]] = {
        "1. What is in this log?": contents.answer,
        "2. How large a cache?": partial(size.answer, savings=savings),
        "3. Which policy?": policy.answer,
        "4. What would waiting save?": waiting.answer,
        "5. How much more could any policy gain?": headroom.answer,
    }
    sheet = {}
    for question, answer in questions.items():
        try:
            sheet[question] = answer(outcomes)
        except Unanswerable as reason:
            sheet[question] = Answer(str(reason))
    for share in sample_shares(outcomes.tables)[:1]:
        for question, caveat in zip(sheet, _caveats_of_a_sample(share), strict=False):
            sheet[question] = replace(
                sheet[question], verdict=f"{caveat} {sheet[question].verdict}"
            )
    return sheet


def _caveats_of_a_sample(share: float) -> list[str]:
    """They open the first two answers."""
    return [
        f"All answers are those of a sample of {percent(share)} of the objects, and can be far "
        "from the whole log's. Estimates for the whole log are in results.csv.",
        f"For the whole log, multiply each size by {amount(1 / share)}.",
    ]


def sheet_warnings(tables: Tables) -> list[str]:
    """The answers themselves explain a negative saving, and no deadline is cut short."""
    return reading_warnings(stored_notes(tables.manifest)) + idle_key_warnings(tables)


def sheet_text(tables: Tables, savings: Sequence[float] = ()) -> str:
    blocks = []
    for question, answer in answer_sheet(Outcomes(tables), savings).items():
        blocks += [f"{question}\n{_paragraph(answer.verdict)}"]
        blocks += map(_paragraph, answer.details)
        for table in answer.tables:
            lines = overview_lines(replace(table, title=""))[1:]
            blocks += ["\n".join([_paragraph(table.title), *(f"     {line}" for line in lines)])]
    return "\n\n".join(blocks + [wrapped(f"WARNING: {text}") for text in sheet_warnings(tables)])


def _paragraph(text: str) -> str:
    """A line never breaks between a number and its unit."""
    bound = _BEFORE_UNIT.sub("\0", text)
    return wrapped(bound, "   ").replace("\n     ", "\n   ").replace("\0", " ")
