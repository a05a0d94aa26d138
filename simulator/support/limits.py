"""The largest inputs accepted. Each is checked before the memory for it is taken."""

from simulator.support.errors import InputError

SLOTS = 100_000
REQUESTS = 200_000_000
"""This is for a generator, and for a run that needs its whole trace in memory."""
STREAMED_REQUESTS = 50_000_000_000
CONTENTS = 50_000_000
LINE_BYTES = 1_000_000
# A sheet that is saved as CSV can end in a million rows of commas.
BLANK_LINES = 5_000_000
ARCHIVE_MEMBERS = 100_000
UNPACKED_RATIO = 500
UNPACKED_BYTES = 100_000_000
SCENARIO_BYTES = 10_000_000
NESTING = 50
CLASSES = 1000
CELLS = 1000
CELL_CONTENTS = 200_000_000
RUNS = 100_000
# This leaves room in a signed 64-bit integer to add two volumes.
VOLUME = 2**62 - 1


class OverLimit(InputError):
    fact = ""
    """The message without its remedy."""


def check(what: str, count: float, limit: int, remedy: str) -> None:
    if count > limit:
        fact = f"{count:,.0f} {what} are more than the limit of {limit:,}."
        error = OverLimit(f"{fact} {remedy}")
        error.fact = fact
        raise error


def check_held(what: str, count: int, held_for: str) -> None:
    """`held_for` names what needs all requests in memory. If it is empty, they are streamed."""
    if held_for:
        remedy = (
            f"A study with {held_for} needs the whole trace in memory. Without that, eviction "
            "policies that know only the past take a trace of any length. Or keep a share of the "
            "contents with workload.sample, or a part of the trace with workload.start and end."
        )
        check(what, count, REQUESTS, remedy)
