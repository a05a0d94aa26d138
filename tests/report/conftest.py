import pytest
from matplotlib.figure import Figure

from simulator.report.plots.style import draw_into


@pytest.fixture
def unrendered_plots(monkeypatch):
    """Run our drawing code, but skip Matplotlib's layout and rendering, which take the time."""

    def draw_only(plot):
        draw_into(Figure(), plot)
        return {"png": b"", "pdf": b""}

    monkeypatch.setattr("simulator.report.writing.render", draw_only)
