"""report.html: one file that needs no other, and opens with what the study found."""

import base64
import json
from collections.abc import Sequence
from html import escape
from importlib import resources

from simulator.report.cautions import routine, study_warnings
from simulator.report.common.formatting import listed
from simulator.report.common.gains import trace_count
from simulator.report.findings.verdict import verdict
from simulator.report.outputs.terminal import failure_lines
from simulator.report.plots.colours import Styles, policy_styles
from simulator.report.tables.cache_sizes import smallest_caches
from simulator.report.tables.compact import as_text, compact_table
from simulator.report.tables.comparison import Comparison, comparison
from simulator.report.tables.condensing import condensed
from simulator.report.tables.overview import (
    Overview,
    estimate_overviews,
    least_rate_overview,
    savings_overview,
)
from simulator.report.tables.trace_gains import gain_overviews
from simulator.results.tables import Tables
from simulator.support.notes import stored_notes

_ROWS_SHOWN_AT_ONCE = 30
_IN_A_NOTEBOOK = {
    "<h1>": "<p><b>",
    "</h1>": "</b></p>",
    "<h2>": "<h4>",
    "</h2>": "</h4>",
    'class="text"': 'style="text-align:left;white-space:pre"',
    'class="group"': 'style="text-align:left;font-weight:normal;font-style:italic"',
    'class="point"': 'style="text-align:left"',
    'class="warning"': 'style="color:#b34700"',
}
Images = dict[str, list[tuple[str, bytes]]]
"""Under each heading of the page, every plot has a caption and a PNG."""


def page(tables: Tables, styles: Styles, images: Images, savings: Sequence[float] = ()) -> str:
    manifest = tables.manifest
    body = _findings(tables, styles, savings)
    for heading, plots in images.items():
        if plots:
            figures = "".join(figure(caption, png) for caption, png in plots)
            body.append(f'<h2>{escape(heading)}</h2><div class="plots">{figures}</div>')
    if notes := routine(stored_notes(manifest)):
        items = "".join(f"<li>{escape(note)}</li>" for note in notes)
        body.append(f"<h2>How the input was read</h2><ul>{items}</ul>")
    setup = {"scenario at the first point": manifest["points"][0]["scenario"]}
    setup |= {key: manifest[key] for key in ("sweep", "seeds", "inputs", "versions")}
    listing = escape(json.dumps(setup, indent=2, ensure_ascii=False))
    body.append(
        "<h2>Set-up</h2><details><summary>Scenario, seeds, inputs and versions</summary>"
        f"<pre>{listing}</pre></details>"
    )
    return document(manifest["title"], body)


def document(title: str, body: list[str]) -> str:
    css = resources.files("simulator.report.outputs").joinpath("page.css").read_text("utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{css}</style></head>\n<body>\n"
        + "\n".join(body)
        + "\n</body></html>\n"
    )


def notebook_view(tables: Tables) -> str:
    """Return the findings and tables with inline styles. A style sheet would alter the notebook."""
    body = "\n".join(_findings(tables, policy_styles(list(tables.by_point[0])), ()))
    for old, new in _IN_A_NOTEBOOK.items():
        body = body.replace(old, new)
    # These keep MathJax from reading a user's dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _findings(tables: Tables, styles: Styles, savings: Sequence[float]) -> list[str]:
    table = comparison(tables)
    headline, *findings = verdict(tables)
    return [
        f"<header><p>duecache: {escape(tables.manifest['title'])}</p><h1>{escape(headline)}</h1>",
        *paragraphs([f"Warning: {warning}" for warning in study_warnings(tables)], "warning"),
        *paragraphs(findings),
        *paragraphs(failure_lines(tables), "warning"),
        "</header>",
        *_overviews("Estimates for the whole trace", estimate_overviews(tables)),
        *_overviews("Across the traces", gain_overviews(tables)),
        *_by_trace(tables, styles),
        *_overviews("The link that is needed", [least_rate_overview(tables)]),
        *_overviews("What waiting saves", [savings_overview(tables)]),
        *_overviews("The smallest cache", smallest_caches(tables, savings)),
        "<h2>Comparison</h2>",
        *(_table(part, styles) for part in condensed(tables, table)),
        *paragraphs(table.footnotes, "note"),
    ]


def _by_trace(tables: Tables, styles: Styles) -> list[str]:
    if trace_count(tables) < 2:
        return []
    table = as_text(tables, compact_table(tables, "backhaul_saved"), whole=True)
    return [
        "<h2>Backhaul saved</h2>",
        *paragraphs(table.footnotes, "note"),
        _table(table, styles, folds=False),
    ]


def paragraphs(texts: list[str], style: str = "") -> list[str]:
    return [f'<p class="{style}">{escape(text)}</p>' for text in texts]


def figure(caption: str, png: bytes) -> str:
    source, caption = base64.b64encode(png).decode(), escape(caption)
    return (
        f'<figure><img alt="{caption}" src="data:image/png;base64,{source}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )


def _row(cells: list[str], tag: str = "td", mark: str = "") -> str:
    first, *others = map(escape, cells)
    numbers = "".join(f"<{tag}>{cell}</{tag}>" for cell in others)
    return f'<tr><{tag} class="text">{mark}{first}</{tag}>{numbers}</tr>'


def _framed(header: list[list[str]], rows: list[str]) -> str:
    head = "".join(_row(line, "th") for line in header)
    opening = f'<div class="scroll"><table><thead>{head}</thead><tbody>'
    return "\n".join([opening, *rows, "</tbody></table></div>"])


def overview_table(overview: Overview) -> str:
    return _framed(overview.header, [_row(cells) for cells in overview.rows])


def _overviews(heading: str, overviews: Sequence[Overview | None]) -> list[str]:
    parts = []
    for overview in filter(None, overviews):
        table = overview_table(overview)
        if len(overview.rows) > _ROWS_SHOWN_AT_ONCE:
            table = _folded(table, f"{len(overview.rows):,} lines")
        parts += [*paragraphs([overview.title], "note"), table]
    return [f"<h2>{heading}</h2>", *parts] if parts else []


def _table(table: Comparison, styles: Styles, folds: bool = True) -> str:
    def heading(text: str, style: str) -> str:
        return f'<tr><th class="{style}" colspan="{len(table.header)}">{escape(text)}</th></tr>'

    def swatch(policy: str) -> str:
        return f'<span class="swatch" style="background:{styles[policy]["color"]}"></span>'

    rows = []
    for section in table.sections:
        rows += [heading(section.name, "point")] * bool(section.name)
        for name, group in section.groups.items():
            rows += [heading(name, "group"), *(_row(c, mark=swatch(c[0])) for c in group)]
        rows += [_row(section.bound)] if section.bound else []
    html = _framed([table.header], rows)
    if len(rows) <= _ROWS_SHOWN_AT_ONCE or len(table.sections) == 1 or not folds:
        return html
    return _folded(html, f"{listed(table.header[1:])} at each sweep point")


def _folded(table: str, contents: str) -> str:
    return f"<details><summary>The table of {escape(contents)}</summary>{table}</details>"
