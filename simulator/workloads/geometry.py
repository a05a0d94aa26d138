"""Sites and users on a plane, in metres, and which sites reach which user."""

import math

import numpy as np

from simulator.support.errors import InputError

Zones = tuple[list[tuple[int, ...]], np.ndarray]
"""Lists of cells with the home first, and for each user the index of one."""

_PAIRS_AT_ONCE = 2**21
_DRAWS_AT_ONCE = 2**12


def hexagonal_grid(cells: int, spacing: float) -> np.ndarray:
    """Place sites on a grid: the middle first, then ring by ring, anticlockwise from the east."""
    corners = np.exp(1j * np.pi / 3 * np.arange(8))
    sites, ring = [0j], 0
    while len(sites) < cells:
        ring += 1
        sites += [ring * corners[s] + n * corners[s + 2] for s in range(6) for n in range(ring)]
    grid = spacing * np.array(sites[:cells])
    return np.column_stack([grid.real, grid.imag])


def in_hexagons(
    sites: np.ndarray, spacing: float, users: int, rng: np.random.Generator
) -> np.ndarray:
    # A hexagon is three rhombi, each spanned by two of these alternate corners.
    corners = spacing / math.sqrt(3) * np.exp(1j * np.pi * (1 / 6 + 2 / 3 * np.arange(4)))
    site, rhombus, along, across = rng.random((4, users))
    first = (3 * rhombus).astype(int)
    offset = along * corners[first] + across * corners[first + 1]
    return sites[(site * len(sites)).astype(int)] + np.column_stack([offset.real, offset.imag])


def among_sites(
    sites: np.ndarray, radius: float, users: int, rng: np.random.Generator
) -> np.ndarray:
    """Place users evenly over the sites' convex hull, or within range if it has no area."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        outline = sites[ConvexHull(sites).vertices]
    except QhullError:
        return within_range(sites, radius, users, rng)
    left, right = outline[1:-1] - outline[0], outline[2:] - outline[0]
    areas = np.abs(left[:, 0] * right[:, 1] - left[:, 1] * right[:, 0])
    triangle = rng.choice(len(areas), users, p=areas / areas.sum())
    steps = rng.random((users, 2))
    steps = np.where(steps.sum(axis=1, keepdims=True) > 1, 1 - steps, steps)
    return outline[0] + steps[:, :1] * left[triangle] + steps[:, 1:] * right[triangle]


def within_range(
    sites: np.ndarray, radius: float, users: int, rng: np.random.Generator
) -> np.ndarray:
    """Place users evenly over the ground that some site reaches."""
    from scipy.spatial import KDTree

    tree, low, high = KDTree(sites), sites.min(axis=0) - radius, sites.max(axis=0) + radius
    # Draws are made in the box around the discs or in the discs, whichever wastes fewer.
    in_box = np.prod(high - low) < len(sites) * np.pi * radius**2
    kept, count = [np.zeros((0, 2))], 0
    while count < users:
        draws = rng.random((_DRAWS_AT_ONCE, 2))
        if in_box:
            places = low + draws * (high - low)
            good = tree.query(places)[0] <= radius
        else:
            site = rng.integers(len(sites), size=len(draws))
            offset = radius * np.sqrt(draws[:, 0]) * np.exp(2j * np.pi * draws[:, 1])
            places = sites[site] + np.column_stack([offset.real, offset.imag])
            # Ground in several discs counts only for the nearest site.
            good = tree.query(places)[1] == site
        kept.append(places[good])
        count += len(kept[-1])
    return np.concatenate(kept)[:users]


def zones_in_range(sites: np.ndarray, radius: float, places: np.ndarray) -> Zones:
    """Find the cells that reach each user. A user's home cell is the nearest site."""
    from scipy.spatial import KDTree

    tree, reach = KDTree(sites), radius * (1 + 1e-12)
    distance, home = tree.query(places)
    if uncovered := np.count_nonzero(distance > reach):
        raise InputError(
            f"network.radius: {uncovered:,} of {len(places):,} users are uncovered, up to "
            f"{distance.max():,.0f} m from the nearest site, which is beyond {radius:g} m. Raise "
            'it, or set network.area = "covered" to place users only within range.'
        )
    numbers: dict[tuple[int, ...], int] = {}
    zone = np.empty(len(places), np.int32)
    by_home = np.argsort(home, kind="stable")
    for cell, users in enumerate(np.split(by_home, np.bincount(home).cumsum()[:-1])):
        near = np.flatnonzero(np.hypot(*(sites - sites[cell]).T) <= 2 * reach)
        for part in np.array_split(users, 1 + len(users) * len(near) // _PAIRS_AT_ONCE):
            dx, dy = (places[part, axis, None] - sites[near, axis] for axis in (0, 1))
            covers = (dx * dx + dy * dy <= reach**2) & (near != cell)
            bits = np.packbits(covers, axis=1)
            rows = bits.view(f"S{bits.shape[1]}").ravel()
            _, first, pattern = np.unique(rows, return_index=True, return_inverse=True)
            found = [(cell, *near[covers[user]].tolist()) for user in first]
            known = [numbers.setdefault(cells, len(numbers)) for cells in found]
            zone[part] = np.array(known, np.int32)[pattern]
    return list(numbers), zone
