"""The names under which logs and tables keep the headers that matter to a cache."""

import re

# Names are compared without case or punctuation. nginx's `http_` is a header of the request.
_REPLY = (
    r"(?:senthttp|(?:be)?resp(?:onse)?(?:headers?|http)?|httpresponse(?:headers?)?|downstream|sc)"
)
_UPSTREAM = r"(?:upstream(?:http)?|origin(?:response)?(?:http)?|rs)"
_ANY_REPLY = rf"(?:{_REPLY}|{_UPSTREAM})"
_REQUEST = r"(?:http|req(?:uest)?(?:headers?|http)?|httprequest(?:headers?)?|cs)"
_FIELDS = {
    "status": r"(?:sc|http|response)?status(?:code)?|response(?:code)?",
    "range": rf"{_REQUEST}?(?:byte)?range(?:header)?",
    "content_range": rf"{_REPLY}?contentrange",
    "first_byte": r"(?:sc)?rangestart|firstbyte",
    "last_byte": r"(?:sc)?rangeend|lastbyte",
    "object_size": r"obj(?:ect)?(?:size|length)",
    "bytes_sent": r"(?:body)?bytessent|scbytes|response(?:size|bytes)|bytes",
    "content_length": rf"{_REPLY}?contentlen(?:gth)?",
    "upstream_length": rf"{_UPSTREAM}contentlength",
    "cache_control": rf"{_ANY_REPLY}?cachecontrol",
    "s_maxage": r"smaxage",
    "max_age": r"maxage(?:s|secs?|seconds)?",
    "expires": rf"{_ANY_REPLY}?expires",
    "date": rf"{_ANY_REPLY}date",
    "ttl": r"(?:obj|cache|beresp)?(?:ttl|lifetime)(?:s|secs?|seconds|ms)?",
    "cache_status": (
        rf"(?:{_ANY_REPLY}|cache|properties)?(?:cf|x)?cachestatus|{_REPLY}?xcache|(?:varnish)?handling"
        r"|xedgeresulttype|fastlyinfostate|responsestate|cachestate"
    ),
    "hit_flag": (
        r"(?:varnish)?hitmiss|cache(?:d|result)?|(?:httprequest)?cachehit|resulttype|saction"
    ),
    "etag": rf"{_ANY_REPLY}?etag",
    "last_modified": rf"{_ANY_REPLY}?lastmodified",
    "vary": rf"{_ANY_REPLY}?vary",
}
_SECOND_BEST = rf"{_UPSTREAM}(?!cachestatus)"  # nginx's $upstream_cache_status is its own verdict.
_ANY_FIELD = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _FIELDS.items()))

RARE_KEYS = {
    "range": "range",
    "content_range": "content[-_]?range",
    "cache_control": "cache[-_]?control",
    "expires": "expires",
    "etag": "etag",
}
"""The JSON keys of the headers that a log may show only in a few of its lines."""


def plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower())


def find_headers(names: list[str]) -> dict[str, int]:
    """The position of the first column for each field. The client's reply ranks above others."""
    bare = list(map(plain, names))
    found: dict[str, int] = {}
    for at in sorted(range(len(names)), key=lambda at: bool(re.match(_SECOND_BEST, bare[at]))):
        if (field := _ANY_FIELD.fullmatch(bare[at])) and field.lastgroup:
            found.setdefault(field.lastgroup, at)
    return found
