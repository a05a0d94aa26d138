"""Refusing files that are no trace or in a format that is not read, with a message saying which."""

import re

from simulator.support.errors import InputError
from simulator.support.text import marked_encoding
from simulator.traces.files.compression import COMPRESSION
from simulator.traces.files.streams import damaged, is_compressed
from simulator.traces.formats.trace_file import TraceFile

_LFS_POINTER = rb"(\xef\xbb\xbf)?version https://(git-lfs|hawser)\.github\.com/spec/"
_POINTERS = {
    _LFS_POINTER: ("a Git LFS pointer", "git lfs pull"),
    rb"(/|(\.\./)*\.git/)annex/objects/\S+\s*$": ("a git-annex pointer", "git annex get"),
}
_PACKED_SUFFIXES = {*COMPRESSION, ".zip", ".tar", ".tgz", ".xlsx"}
# A file with several kinds of these control characters is not text. Zeros are counted apart.
_CONTROLS = bytes([*range(1, 8), *range(14, 26), *range(28, 32)])
_NOT_CONTROLS = bytes(set(range(256)) - set(_CONTROLS))
_UNPACK = "Unpack it, or pack it with gzip, bzip2, xz, zstd or zip."
_CONVERT = "Save its table as CSV or Parquet."
_EXTRACT = "Write its requests to a CSV file, with a time, an id and a size each."
_OTHER = "Name the trace in workload.path."
_BINARY = {
    rb"7z\xbc\xaf\x27\x1c": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a\x07": ("a RAR archive", _UNPACK),
    rb"PK\x07\x08": ("a part of a split zip archive", _UNPACK),
    rb"\x04\x22\x4d\x18|\x02\x21\x4c\x18": ("compressed with LZ4", _UNPACK),
    rb"\x1f\x9d": ("compressed with Unix compress (.Z)", _UNPACK),
    rb"\x5d\x00\x00": ("compressed with the old LZMA format", _UNPACK),
    rb"LZIP\x01": ("compressed with lzip", _UNPACK),
    rb"\x89LZO": ("compressed with lzop", _UNPACK),
    rb"\xff\x06\x00\x00sNaPpY": ("compressed with Snappy", _UNPACK),
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Excel workbook", "Save it as .xlsx or CSV."),
    rb"SQLite format": ("an SQLite database", _CONVERT),
    rb".{8}DUCK": ("a DuckDB database", _CONVERT),
    rb"ARROW1|FEA1": ("an Arrow or Feather file", _CONVERT),
    rb"ORC": ("an ORC file", _CONVERT),
    rb"Obj\x01": ("an Avro file", _CONVERT),
    rb"\x89HDF": ("an HDF5 file", _CONVERT),
    rb"\x93NUMPY": ("a NumPy array", _CONVERT),
    rb"\x80[\x02-\x05]": ("a Python pickle", _CONVERT),
    rb"MATLAB \d": ("a MATLAB file", _CONVERT),
    rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]": ("an R data file", _CONVERT),
    rb"(\xd4\xc3|\x4d\x3c)\xb2\xa1|\xa1\xb2(\xc3\xd4|\x3c\x4d)|\n\r\r\n.{4}(\x4d\x3c|\x1a\x2b)": (
        "a packet capture",
        _EXTRACT,
    ),
    rb"LPKSHHRH": ("a systemd journal", _EXTRACT),
    rb"ElfFile\x00": ("a Windows event log", _EXTRACT),
    rb"%PDF-": ("a PDF document", _OTHER),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": ("an image", _OTHER),
    rb"\x7fELF": ("a program", _OTHER),
}


def refuse_if_pointer(file: TraceFile) -> None:
    for pattern, (what, command) in _POINTERS.items():
        if re.match(pattern, file.head):
            raise InputError(f"{file.path}: this is {what}, not the trace. Run {command}.")


def refuse_unless_text(file: TraceFile) -> None:
    path, head, source = file.path, file.head, file.source
    if marked_encoding(head) or (source.encoding and "\0".encode(source.encoding) != b"\0"):
        return
    controls = head.translate(None, _NOT_CONTROLS + (source.separator or "").encode())
    zeros = head.count(0)
    packed_by_name = path.suffix.lower() in _PACKED_SUFFIXES and not is_compressed(path)
    # Some signatures are plain words, so they count only beside bytes that text lacks.
    for pattern, (what, remedy) in _BINARY.items() if controls or zeros else ():
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"{path}: this is {what}, which is not read. {remedy}")
    # A crash can leave a few zero bytes in a log, and any number pass if the user names the format.
    blank = zeros > len(head) // 50 and not (source.format or source.encoding)
    noisy = len(controls) > len(head) // 50 and len(set(controls)) > 2
    # Text with the name of a packed file is fine, since browsers unpack downloads and keep names.
    if packed_by_name and (len(head) < 8 or len(controls) + zeros > len(head) // 50):
        raise damaged(path, f"it does not start as a {path.suffix} file does")
    if blank or noisy:
        raise InputError(
            f"{path}: a binary file of unknown format, or a damaged one. The binary formats read "
            "are parquet, oracle_general, lcs and vscsi. If it is one of them, set "
            "workload.format; otherwise convert it to CSV."
        )
