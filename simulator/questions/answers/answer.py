"""An answer as the terminal and the page both show it, and the wording that the answers share."""

from dataclasses import dataclass, field

from simulator.report.tables.overview import Overview


@dataclass(frozen=True)
class Answer:
    verdict: str
    """One or two sentences that can stand alone."""
    details: list[str] = field(default_factory=list)
    tables: list[Overview] = field(default_factory=list)


def percent(share: float) -> str:
    """A share that is not all or nothing is never rounded to that."""
    if 0 < share < 0.0005 or 0.9995 <= share < 1:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{round(100 * share, 1) + 0.0:,.1f}%"


def points(gain: float) -> str:
    """The difference between two shares of the same traffic."""
    return f"{round(100 * gain, 1) + 0.0:,.1f} points"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
