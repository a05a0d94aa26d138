"""The comparison as LaTeX tables that fit the page of an article."""

import unicodedata
from collections.abc import Sequence
from itertools import groupby

from simulator.report.cautions import study_warnings
from simulator.report.common.formatting import column_widths, side_by_side
from simulator.report.common.gains import trace_count
from simulator.report.common.groups import usable
from simulator.report.common.pile_up import plot_warning
from simulator.report.tables.compact import as_text, compact_table
from simulator.report.tables.comparison import Comparison, PointTable, comparison
from simulator.report.tables.condensing import condensed
from simulator.results.tables import Tables

_ESCAPES = {
    **{char: "\\" + char for char in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    # After a line break these two would be read as its arguments.
    "[": "{[}",
    "*": "{*}",
    "α": r"$\alpha$",
    "γ": r"$\gamma$",
    "ρ": r"$\rho$",
}
# pdfLaTeX sets these without a package: grave, acute, circumflex, tilde, diaeresis, ring, caron.
_ACCENTS, _LETTERS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c", "ßøØæÆłŁçÇ"
_OTHER_SCRIPTS = [
    "% XeLaTeX and LuaLaTeX set other scripts if the font has them; pdfLaTeX sets code points.",
    r"\providecommand{\duecachetext}[2]{\ifdefined\Umathchar#1\else#2\fi}%",
]
# These count characters at \footnotesize, for the 345 pt by 550 pt of the class `article`.
_PAGE_WIDTH, _PAGE_LINES, _LABEL_WIDTH = 80, 44, 20


def latex_table(tables: Tables, metrics: Sequence[str] = ()) -> str:
    """Give a compact table for each of `metrics`, or else the whole comparison of one trace."""
    if metrics := metrics or ["backhaul_saved"] * (trace_count(tables) > 1):
        pieces = [piece for metric in metrics for piece in _compact(tables, metric)]
        return _document(pieces, [f"Warning: {warning}" for warning in study_warnings(tables)])
    table = comparison(tables)
    pieces = [piece for part in condensed(tables, table) for piece in _tabulars(part)]
    pieces += [_paragraph(f"Warning: {warning}") for warning in study_warnings(tables)]
    return _document(pieces, table.footnotes)


def _compact(tables: Tables, metric: str) -> list[str]:
    table = as_text(tables, compact_table(tables, metric))
    warning = plot_warning(tables, usable(tables.summary), metric)
    return [*_tabulars(table), _paragraph(" ".join([*table.footnotes, warning]).strip())]


def _paragraph(text: str) -> str:
    return rf"\parbox{{\linewidth}}{{\raggedright {_text(text)}}}%"


def _document(pieces: list[str], comments: list[str]) -> str:
    body = "\n\\par\\medskip\\noindent\n".join(pieces)
    lines = [r"% Needs \usepackage{booktabs}."]
    lines += [f"% {' '.join(note.splitlines())}" for note in comments]
    lines += _OTHER_SCRIPTS * (r"\duecachetext" in body)
    return "\n".join([*lines, r"{\footnotesize\setlength{\tabcolsep}{3pt}\noindent", body, "}", ""])


def _is_plain(char: str) -> bool:
    letter, *marks = list(unicodedata.normalize("NFD", char))
    accented = ord(char) < 0x180 and letter.isascii() and all(mark in _ACCENTS for mark in marks)
    return char in _ESCAPES or char in _LETTERS or (char.isascii() if not marks else accented)


def _text(text: str, breakable: bool = False) -> str:
    gap = r"\hspace{0pt}" * breakable
    pieces = []
    printable = (char if char.isprintable() else " " for char in unicodedata.normalize("NFC", text))
    for plain, group in groupby(printable, _is_plain):
        chars = list(group)
        if plain:
            pieces.append(gap.join(_ESCAPES.get(char, char) for char in chars))
        else:
            points = " ".join(f"U+{ord(char):04X}" for char in chars)
            pieces.append(rf"\duecachetext{{{gap.join(chars)}}}{{{points}}}")
    return gap.join(pieces)


def _width(text: str) -> int:
    """Estimate a text's width in digits, erring on the wide side."""
    return sum(9 if not _is_plain(c) else 2 if c in "%±mwMW" or c.isupper() else 1 for c in text)


def _tabulars(table: Comparison) -> list[str]:
    """Split a table into pieces that fit the page, since LaTeX cannot break a tabular."""
    rows = [table.header, *(row for section in table.sections for row in section.rows)]
    widths = column_widths(rows, _width)
    widths[0] = min(widths[0], _LABEL_WIDTH) + 2
    return [
        _tabular(table.header, page, list(columns))
        for page in _pages(table.sections)
        for columns in side_by_side(widths, _PAGE_WIDTH, gap=1)
    ]


def _pages(sections: list[PointTable]) -> list[list[PointTable]]:
    pages: list[list[PointTable]] = [[]]
    used = 0
    for section in sections:
        lines = 2 + len(section.groups)
        lines += sum(1 + _width(row[0]) // _LABEL_WIDTH for row in section.rows)
        if pages[-1] and used + lines > _PAGE_LINES:
            pages.append([])
            used = 0
        pages[-1].append(section)
        used += lines
    return pages


def _tabular(header: list[str], sections: list[PointTable], columns: list[int]) -> str:
    def fitted(text: str, most: int, box: str) -> str:
        if _width(text) <= most:
            return _text(text)
        return rf"\parbox[t]{{{box}}}{{\raggedright {_text(text, breakable=True)}\strut}}"

    def row(cells: list[str]) -> str:
        label = fitted(cells[0], _LABEL_WIDTH, f"{_LABEL_WIDTH / 2}em")
        return " & ".join([label, *(_text(cells[at]) for at in columns[1:])]) + r" \\"

    def heading(text: str, font: str) -> str:
        text = fitted(text, _PAGE_WIDTH * 3 // 4, r"0.95\linewidth")
        return rf"\multicolumn{{{len(columns)}}}{{@{{}}l@{{}}}}{{\{font} {text}}} \\"

    lines = [r"\begin{tabular}{@{}l" + "r" * (len(columns) - 1) + "@{}}", r"\toprule", row(header)]
    for section in sections:
        lines += [r"\midrule", *[heading(section.name, "bfseries")] * bool(section.name)]
        for name, rows in section.groups.items():
            lines += [heading(name, "itshape"), *(rf"\quad {row(cells)}" for cells in rows)]
        if section.bound and any(section.bound[at] for at in columns[1:]):
            lines.append(row(section.bound))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}%"])
