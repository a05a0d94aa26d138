"""The ranges of options that several policies have."""

from typing import Annotated

from pydantic import Field

Share = Annotated[float, Field(gt=0, lt=1)]
"""A part of the capacity."""
Multiple = Annotated[float, Field(ge=0, le=1000)]
"""A volume of remembered contents, in capacities."""
Samples = Annotated[int, Field(ge=1, le=1_000_000)]


def room_for(share: float, capacity: int) -> int:
    """Return a share of the capacity, but at least 1, so that a tiny cache still admits."""
    return max(int(share * capacity), 1)


def volume_of(multiple: float, capacity: int) -> int:
    return int(min(multiple * capacity, 2**62))
