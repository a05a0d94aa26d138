"""Warnings, which stand apart from the routine notes on how the input was read."""

from simulator.report.common.pile_up import pile_up_warnings
from simulator.results.tables import Tables
from simulator.support.notes import Note, stored_notes


def routine(notes: list[Note]) -> list[str]:
    return [note.message for note in notes if not note.is_warning]


def reading_warnings(notes: list[Note]) -> list[str]:
    return [note.message for note in notes if note.is_warning]


def study_warnings(tables: Tables) -> list[str]:
    return reading_warnings(stored_notes(tables.manifest)) + pile_up_warnings(tables)
