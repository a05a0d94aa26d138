"""Warnings, which stand apart from the routine notes on how the input was read."""

from simulator.report.common.pile_up import pile_up_warnings
from simulator.results.tables import Tables

_MARK = "Warning: "


def routine(notes: list[str]) -> list[str]:
    return [note for note in notes if not note.removeprefix("forecast: ").startswith(_MARK)]


def reading_warnings(notes: list[str]) -> list[str]:
    """The marked notes, without their marks. That of a forecast's trace follows a heading."""
    return [note.replace(_MARK, "", 1) for note in notes if note not in routine(notes)]


def study_warnings(tables: Tables) -> list[str]:
    return reading_warnings(tables.manifest["notes"]) + pile_up_warnings(tables)
