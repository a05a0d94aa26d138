"""report.html for an operator: the five answers, each with its tables and its plot."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

from simulator.questions.answers.answer import Answer
from simulator.questions.outcomes import Outcomes
from simulator.questions.plots import plots_by_question
from simulator.questions.sheet import answer_sheet, sheet_warnings
from simulator.report.cautions import routine
from simulator.report.outputs.page import document, figure, overview_table, paragraphs
from simulator.report.outputs.terminal import failure_lines
from simulator.report.plots.style import render
from simulator.results.folder import Store
from simulator.results.tables import Tables
from simulator.support.notes import stored_notes


def write_page(tables: Tables, store: Store, savings: Sequence[float] = ()) -> Path:
    outcomes, title = Outcomes(tables), tables.manifest["title"]
    figures = {}
    for number, plot in plots_by_question(outcomes).items():
        files = render(plot)
        for suffix, data in files.items():
            store.files.write(f"plots/{plot.name}.{suffix}", data)
        figures[number] = figure(plot.caption, files["png"])
    body = [f"<header><p>duecache</p><h1>{escape(title)}</h1></header>"]
    for number, (question, answer) in enumerate(answer_sheet(outcomes, savings).items(), 1):
        body += [f"<h2>{escape(question)}</h2>", *_section(answer, figures.get(number, ""))]
        if number == 1:
            warnings = [f"Warning: {text}" for text in sheet_warnings(tables)]
            body += paragraphs(warnings + failure_lines(tables), "warning")
    if notes := routine(stored_notes(tables.manifest)):
        items = "".join(f"<li>{escape(note)}</li>" for note in notes)
        body += [f'<h2>How the log was read</h2><ul class="note">{items}</ul>']
    store.files.write("report.html", document(title, body).encode(errors="replace"))
    return store.folder / "report.html"


def _section(answer: Answer, plot: str) -> list[str]:
    parts = [f"<p><strong>{escape(answer.verdict)}</strong></p>", *paragraphs(answer.details)]
    tables = "".join(
        part
        for one in answer.tables
        for part in [*paragraphs([one.title], "note"), overview_table(one)]
    )
    columns = f"<div>{tables}</div>" * bool(tables) + plot
    return parts + [f'<div class="plots">{columns}</div>'] * bool(columns)
