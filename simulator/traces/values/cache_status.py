"""The words in which proxies and CDNs log what their cache did with a request."""

import re

_UNCACHEABLE = re.compile(
    r"(?<![a-z])((hit|by)?pass(ed)?|pipe|dynamic|uncacheable|config_nocache|private_nostore)"
    r"(?![a-z])",
    re.IGNORECASE,
)
# These come first, since Squid's TCP_REFRESH_HIT or Varnish's hitmiss also waited for the origin.
_WAITED = re.compile(r"miss|expired|revalidated|refresh|fwd=|^(0|false)$", re.IGNORECASE)
_SERVED = re.compile(r"hit(?![a-z])|stale|updating|grace|^(1|true)$", re.IGNORECASE)


def is_uncacheable(status: str) -> bool:
    return bool(_UNCACHEABLE.search(status))


def logged_hit(status: str) -> int:
    """1 if the cache answered without waiting for the origin, 0 if it did not, and -1 if unknown.

    In a list such as Fastly's "MISS, HIT", the last cache is the one nearest to the client.
    """
    nearest = status.rpartition(",")[2].strip()
    if _WAITED.search(nearest) or is_uncacheable(nearest):
        return 0
    return 1 if _SERVED.search(nearest) else -1
