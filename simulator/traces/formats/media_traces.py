"""Published traces of CDNs, photos and films."""

from dataclasses import replace

from simulator.support.notes import warning
from simulator.traces.formats.layout import VALUE
from simulator.traces.formats.published import ANY, has_names, looks_like, open_published, published
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table

# Meta's CDN traces all start with these columns.
_META_COLUMNS = ["timestamp", "cacheKey", "OpType", "objectSize", "responseSize"]


def _open_meta(file: TraceFile) -> Table:
    further = [f"column {at + 1}" for at in range(len(_META_COLUMNS), len(file.layout.names))]
    table = open_published(file, "meta_cdn", _META_COLUMNS + further)
    if not file.layout.headed and len(table.names) >= 9:
        table = replace(table, web_roles={"range": [7, 8], "lifetime": [9]})
    return replace(
        table,
        time_unit="ms",
        sparse_lifetime=True,
        sparse_size="objectSize",
        fallback_size="responseSize",
    )


META_CDN = FileFormat("meta_cdn", lambda file: has_names(file.layout, _META_COLUMNS), _open_meta)

# Tencent's photo cache. Each image format and size class of a photo is a content of its own.
_TENCENT = ["time", "photo", "image_format", "size_class", "bytes", "hit", "terminal", "latency"]
_TENCENT_CELLS = [r"\d{14}", r"[0-9a-fA-F]+", r"\d+", r"[a-z]", r"-?\d+", r"-?\d+", ANY, ANY]
TENCENT_PHOTO = FileFormat(
    "tencent_photo",
    lambda file: looks_like(file.layout, _TENCENT_CELLS),
    published("tencent_photo", _TENCENT, roles={"content": [2, 3, 4]}),
)

# Ratings in the manner of MovieLens, out of 5 or 10. Each is taken as a request for its film.
_RATING_CELLS = [ANY, ANY, r"(\d|10)([.,][05])?", r"\d{9,10}"]


def _is_movielens(file: TraceFile) -> bool:
    """Other sets of ratings put the item first. Their ids are not MovieLens's small numbers."""
    is_settled = file.layout.separator == "::" or "content" in file.source.columns
    cells = _RATING_CELLS if is_settled else [r"\d{1,7}", r"\d{1,7}", *_RATING_CELLS[2:]]
    return has_names(file.layout, ["movieId"]) or looks_like(file.layout, cells, 0.6)


def _open_movielens(file: TraceFile) -> Table:
    table = open_published(file, "movielens", ["user", "movie", "rating", "timestamp"])
    is_stated = file.source.format == "movielens" or "content" in file.source.columns
    if not (is_stated or file.layout.headed or file.layout.separator in ("::", "\t")):
        table.notes.append(
            warning(
                "the ratings have no header, so column 2 is taken as the item, as in MovieLens. "
                "Set workload.columns.content to 2 if that is right, or else to 1."
            )
        )
    return table


MOVIELENS = FileFormat("movielens", _is_movielens, _open_movielens, also_as_csv=True)

# Wikimedia's text and upload cache traces of 2019. Only the upload trace has an image type.
_UPLOAD = {
    "relative_unix": r"[\d.]+",
    "hashed_path_query": ANY,
    "image_type": r"\D.*|",
    "response_size": r"\d+",
    "time_firstbyte": r"\d+\.\d+(E-\d+)?",
}
_TEXT = {name: cell for name, cell in _UPLOAD.items() if name != "image_type"}


def _wikimedia_columns(file: TraceFile) -> dict[str, str]:
    return _UPLOAD if len(file.layout.names) == len(_UPLOAD) else _TEXT


def _is_wikimedia(file: TraceFile) -> bool:
    fits = looks_like(file.layout, list(_wikimedia_columns(file).values()), 0.6)
    return has_names(file.layout, ["relative_unix"]) or (fits and file.layout.separator == "\t")


def _open_wikimedia(file: TraceFile) -> Table:
    guessed = not file.layout.headed and file.source.format != "wikimedia"
    return open_published(file, "wikimedia", list(_wikimedia_columns(file)), guessed=guessed)


WIKIMEDIA = FileFormat("wikimedia", _is_wikimedia, _open_wikimedia, also_as_csv=True)

# webcachesim's `time id size`, which LRB extends with further columns. Many tables have numbers in
# these places, so the reading is a guess that `plausibility` checks.


def _is_webcachesim(file: TraceFile) -> bool:
    further = len(file.layout.names) - 3
    # A user who names the content's position in a plain table means only the columns named.
    if "content" in file.source.columns or (further and file.layout.separator != " "):
        return False
    return looks_like(file.layout, [VALUE.pattern, ANY, r"-?[\d.,]+|-", *[ANY] * further], 0.6)


def _open_webcachesim(file: TraceFile) -> Table:
    columns = ["time", "id", "size", *file.layout.names[3:]]
    return open_published(file, "webcachesim", columns, guessed=file.source.format != "webcachesim")


WEBCACHESIM = FileFormat("webcachesim", _is_webcachesim, _open_webcachesim, also_as_csv=True)
