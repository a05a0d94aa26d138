"""Telling the formats that are not text apart, and opening them."""

import re
from pathlib import Path

from simulator.support.errors import InputError
from simulator.support.text import marked_encoding
from simulator.traces.files.compression import COMPRESSION
from simulator.traces.files.streams import damaged, is_compressed
from simulator.traces.formats.lcs import looks_like_lcs, open_lcs
from simulator.traces.formats.oracle_general import looks_like_oracle_general, open_oracle_general
from simulator.traces.formats.unsupported import refuse_if_pointer, refuse_if_unsupported
from simulator.traces.formats.vscsi import open_vscsi, vscsi_version
from simulator.traces.options import Source
from simulator.traces.table import Table

_RECORD_READERS = {"lcs": open_lcs, "vscsi": open_vscsi, "oracle_general": open_oracle_general}
_PACKED_SUFFIXES = {*COMPRESSION, ".zip", ".tar", ".tgz", ".xlsx"}
# Zero aside, the control characters that no text file has many kinds of.
_CONTROLS = bytes([*range(1, 8), *range(14, 26), *range(28, 32)])
_NOT_CONTROLS = bytes(set(range(256)) - set(_CONTROLS))


def open_binary(path: Path, head: bytes, source: Source) -> Table | None:
    """None if the file, which starts with `head`, is text."""
    refuse_if_pointer(path, head)
    marked = _marked_format(head)
    if marked and source.format not in (None, marked):
        raise InputError(f"{path}: this is {marked}, not {source.format}. Remove workload.format.")
    name = marked or source.format
    if name is None and looks_like_oracle_general(head):
        name = "oracle_general"
    name = name or _named_format(path, head)
    if name == "parquet":
        from simulator.traces.formats.parquet import open_parquet

        return open_parquet(path, source.path)
    if name in _RECORD_READERS:
        return _RECORD_READERS[name](path, head)
    _refuse_unless_text(path, head, source)
    return None


def _marked_format(head: bytes) -> str | None:
    if head.startswith(b"PAR1"):
        return "parquet"
    return "lcs" if looks_like_lcs(head) else "vscsi" if vscsi_version(head) else None


def _named_format(path: Path, head: bytes) -> str | None:
    """What the name promises, so that the reader of that format can say what is wrong."""
    name = path.name.lower()
    if ".parquet" in name:
        return "parquet"
    if found := re.search(r"\.(oraclegeneral|vscsi|lcs)(\.(bin|gz|bz2|xz|zst))*$", name):
        return found[1].replace("oracle", "oracle_") if head else None
    is_binary = head.count(0) > len(head) // 50 and not marked_encoding(head)
    return "oracle_general" if "oraclegeneral" in name and is_binary else None


def _refuse_unless_text(path: Path, head: bytes, source: Source) -> None:
    if marked_encoding(head) or (source.encoding and "\0".encode(source.encoding) != b"\0"):
        return
    controls = head.translate(None, _NOT_CONTROLS + (source.separator or "").encode())
    zeros = head.count(0)
    packed_by_name = path.suffix.lower() in _PACKED_SUFFIXES and not is_compressed(path)
    if controls or zeros:
        refuse_if_unsupported(path, head)
    # A crash can leave a few zero bytes in a log, and more if the user vouches for it.
    blank = zeros > len(head) // 50 and not (source.format or source.encoding)
    noisy = len(controls) > len(head) // 50 and len(set(controls)) > 2
    # Browsers unpack a download and keep its name, but nothing so short is a whole file.
    if packed_by_name and (len(head) < 8 or len(controls) + zeros > len(head) // 50):
        raise damaged(path, f"it does not start as a {path.suffix} file does")
    if blank or noisy:
        raise InputError(
            f"{path}: a binary file of unknown format, or a damaged one. The binary formats read "
            "are parquet, oracle_general, lcs and vscsi. If it is one of them, set "
            "workload.format; otherwise convert it to CSV."
        )
