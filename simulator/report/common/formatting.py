"""Figures and lists as they are written in tables and sentences."""

from collections.abc import Callable, Iterable

from simulator.support.units import format_duration


def amount(value: float) -> str:
    """Write a whole count in full, and a mean with only as many digits as are easy to read."""
    if isinstance(value, float) and abs(value) >= 1e10:
        return f"{value:.3e}".replace("e+", "e")
    return f"{round(value):,}" if abs(value) >= 100 or value == int(value) else f"{value:.3g}"


def percent(value: float) -> str:
    """Write a share for a table, with fixed decimals so that the points line up."""
    return f"{100 * value:.3f}%" if 0 < abs(value) < 0.001 else f"{100 * value:.2f}%"


def share(value: float) -> str:
    """Write a share for a sentence, with at most three digits."""
    if 0 < abs(value) < 1e-5:
        return "under 0.001%"
    return f"{100 * value:,.0f}%" if abs(value) >= 1 else f"{100 * value:.3g}%"


def duration(seconds: float) -> str:
    number, unit = format_duration(seconds).split()
    return f"{amount(float(number))} {unit}"


def byte_unit(size: float) -> tuple[str, float]:
    """Return the name and size of the largest decimal multiple of a byte that `size` reaches."""
    units = [("PB", 1e15), ("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)]
    return next((unit for unit in units if size >= unit[1]), ("B", 1))


def volume(size: float) -> str:
    unit, scale = byte_unit(size)
    return f"{amount(size / scale)} {unit}"


def rate(per_second: float, of_bytes: bool) -> str:
    """Links are sold in bits."""
    return (
        volume(8 * per_second).removesuffix("B") + "bit/s"
        if of_bytes
        else f"{amount(per_second)}/s"
    )


def with_interval(style: Callable[[float], str], mean: float, interval: float | None) -> str:
    if not interval:
        return style(mean)
    if "e" in style(mean) and style is amount:  # both get an exponent, to be easy to compare
        return f"{style(mean)} ± {interval:.1e}".replace("e+0", "e").replace("e+", "e")
    return f"{style(mean)} ± {style(interval).removesuffix('%')}"


def span(style: Callable[[float], str], values: Iterable[float]) -> str:
    """Write "lowest to highest", or one figure if the two read the same."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys([style(ordered[0]), style(ordered[-1])]))


def policy_words(label: str) -> str:
    """As the subject of a sentence, a bare "none" would mean that no policy does it."""
    return "the policy none" if label == "none" else label


def listed(names: Iterable[str]) -> str:
    *others, last = dict.fromkeys(names)
    return f"{', '.join(others)} and {last}" if others else last


def column_widths(rows: list[list[str]], width: Callable[[str], int]) -> dict[int, int]:
    return {at: max(map(width, column)) for at, column in enumerate(zip(*rows, strict=True))}


def side_by_side(widths: dict[int, int], most: int, gap: int = 2) -> list[dict[int, int]]:
    """Split columns over as many tables as it takes to fit. Each repeats the first column."""
    parts = [{0: widths[0]}]
    for at, width in list(widths.items())[1:]:
        if len(parts[-1]) > 1 and sum(w + gap for w in parts[-1].values()) + width > most:
            parts.append({0: widths[0]})
        parts[-1][at] = width
    return parts


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
