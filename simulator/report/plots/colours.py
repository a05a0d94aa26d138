"""Each policy's colour and marker. A label keeps its colour unless another looks like it."""

import colorsys
import zlib
from functools import cache
from itertools import product
from math import dist
from typing import Any

Styles = dict[str, dict[str, Any]]

# Policies that often meet have Okabe and Ito's colour-blind-safe colours; the others Paul Tol's.
_STYLES = {
    "none": ("#777777", "X"),
    "lru": ("#0072B2", "o"),
    "lru_waiting": ("#56B4E9", "s"),
    "patient": ("#D55E00", "D"),
    "hindsight": ("#009E73", "^"),
    "deadline_aware": ("#882255", "P"),
    "rcga": ("#332288", "s"),
    "rcga_plus": ("#6F4C9B", "*"),
    "pbc": ("#E69F00", "v"),
    "rbc": ("#CC79A7", "D"),
    "static": ("#999933", ">"),
    "ilp": ("#225522", "h"),
    "belady": ("#117733", "p"),
    "s3fifo": ("#AA4499", "d"),
    "sieve": ("#CC3311", "h"),
    "fifo": ("#44AA99", "v"),
    "lfu": ("#DDAA33", "<"),
    "arc": ("#663333", ">"),
    "gdsf": ("#EE3377", "p"),
    "wtinylfu": ("#225555", "*"),
    "clock": ("#77AADD", "8"),
    "random": ("#AAAA00", "H"),
    "lirs": ("#EE8866", "^"),
    "2q": ("#666633", "P"),
    "slru": ("#004488", "d"),
    "lru_k": ("#994455", "H"),
    "lhd": ("#997700", "8"),
    "hyperbolic": ("#EE99AA", "D"),
    "lecar": ("#4EB265", "X"),
}
_MARKERS = "osD^vP<>Xh*pdH8"
LEAST_DISTANCE = 24
"""Colours that are nearer than this in CIELAB are hard to tell apart as thin lines."""
_BOUND = "#000000"


def policy_styles(policies: list[str]) -> Styles:
    """Give each policy a marker and a colour that no other's resembles."""
    styles: Styles = {}
    free, taken, usual = "", [_BOUND], {label: at for at, label in enumerate(_STYLES)}
    for policy in sorted(policies, key=lambda label: (usual.get(label, len(usual)), label)):
        colour, marker = _STYLES.get(policy) or _hashed_style(policy)
        if distance(colour, taken) < LEAST_DISTANCE:
            colour = max(_spare_colours(), key=lambda spare: distance(spare, taken))
        taken.append(colour)
        free = free or _MARKERS
        marker = marker if marker in free else free[0]
        free = free.replace(marker, "")
        styles[policy] = {"color": colour, "marker": marker}
    return {policy: styles[policy] for policy in policies}


def distance(colour: str, others: list[str]) -> float:
    """Measure how different a colour looks from the most similar of the others."""
    return min(dist(_lab(colour), _lab(other)) for other in others)


@cache
def _spare_colours() -> list[str]:
    """These are neither too pale for a white page nor garish."""
    mixed = ("#" + "".join(rgb) for rgb in product(["11", "44", "77", "AA", "DD"], repeat=3))
    return [c for c in mixed if 28 < _lab(c)[0] < 74 and dist(_lab(c)[1:], (0, 0)) < 75]


@cache
def _lab(colour: str) -> tuple[float, float, float]:
    """Convert from sRGB to CIELAB, in which distance follows what the eye sees."""
    channels = (channel / 255 for channel in bytes.fromhex(colour[1:]))
    r, g, b = (c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in channels)
    xyz = (
        (0.4124 * r + 0.3576 * g + 0.1805 * b) / 0.9505,
        0.2126 * r + 0.7152 * g + 0.0722 * b,
        (0.0193 * r + 0.1192 * g + 0.9505 * b) / 1.089,
    )
    x, y, z = (v ** (1 / 3) if v > 0.008856 else 7.787 * v + 16 / 116 for v in xyz)
    return 116 * y - 16, 500 * (x - y), 200 * (y - z)


def _hashed_style(label: str) -> tuple[str, str]:
    number = zlib.crc32(label.encode(errors="replace"))
    hue, lightness = number % 360 / 360, 0.28 + 0.08 * (number // 360 % 3)
    channels = colorsys.hls_to_rgb(hue, lightness, 0.7)
    colour = "#" + "".join(f"{round(255 * channel):02X}" for channel in channels)
    return colour, _MARKERS[number // 1080 % len(_MARKERS)]
