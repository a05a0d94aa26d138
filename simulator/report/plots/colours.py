"""Each policy's colour and marker. The colour depends on the label alone."""

import colorsys
import zlib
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


def policy_styles(policies: list[str]) -> Styles:
    """Give each policy a marker that no other has, so none is told apart by colour alone."""
    styles: Styles = {}
    free = ""
    for policy in sorted(policies, key=lambda label: label not in _STYLES):
        colour, marker = _STYLES.get(policy) or _hashed_style(policy)
        free = free or _MARKERS
        marker = marker if marker in free else free[0]
        free = free.replace(marker, "")
        styles[policy] = {"color": colour, "marker": marker}
    return {policy: styles[policy] for policy in policies}


def _hashed_style(label: str) -> tuple[str, str]:
    number = zlib.crc32(label.encode(errors="replace"))
    hue, lightness = number % 360 / 360, 0.28 + 0.08 * (number // 360 % 3)
    channels = colorsys.hls_to_rgb(hue, lightness, 0.7)
    colour = "#" + "".join(f"{round(255 * channel):02X}" for channel in channels)
    return colour, _MARKERS[number // 1080 % len(_MARKERS)]
