"""Notes keep the text that released folders store them as."""

import pytest

from simulator.support.notes import Note, warning


@pytest.mark.parametrize(
    ("note", "stored", "shown"),
    [
        (Note("a"), "a", "a"),
        (warning("a"), "Warning: a", "a"),
        (Note("a", of_forecast=True), "forecast: a", "forecast: a"),
        (Note("a", is_warning=True, of_forecast=True), "forecast: Warning: a", "forecast: a"),
        (Note("line 2: Warning: a"), "line 2: Warning: a", "line 2: Warning: a"),
    ],
)
def test_a_note_comes_back_from_its_stored_text(note, stored, shown):
    assert str(note) == stored and Note.from_stored(stored) == note and note.message == shown
