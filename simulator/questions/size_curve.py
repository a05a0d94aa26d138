"""Where a larger cache stops paying."""

from collections.abc import Mapping

KNEE = 0.9
LEAST_GAIN = 0.005
"""A saving below this share of the traffic is not worth acting on."""


def smallest_saving(curve: Mapping[int, float], wanted: float) -> int | None:
    """The smallest size that saves the `wanted` share. `curve` gives the share by size."""
    return min((size for size, saved in curve.items() if saved >= wanted), default=None)


def knee(curve: Mapping[int, float], most: float) -> int | None:
    """The smallest size that gets nearly the `most` that any saves, if a cache pays at all."""
    return smallest_saving(curve, KNEE * most) if most >= LEAST_GAIN else None
