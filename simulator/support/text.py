"""Bytes to text, however the file was saved: one rule for scenarios and traces."""

import codecs
import re
import threading
from functools import lru_cache

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_legacy = threading.local()


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Give each byte its own character, so that different ids never become one."""
    assert isinstance(error, UnicodeDecodeError)
    _legacy.seen = True
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("duecache-legacy", _as_windows_1252)


def marked_encoding(head: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by the zero bytes of unmarked UTF-16."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    pairs = len(head[:4096]) // 2
    even, odd = head[0 : 2 * pairs : 2].count(0), head[1 : 2 * pairs : 2].count(0)
    if pairs and odd > 0.6 * pairs and even < 0.02 * pairs:
        return "utf-16-le"
    if pairs and even > 0.6 * pairs and odd < 0.02 * pairs:
        return "utf-16-be"
    return None


class Decoder:
    """Decodes a file piece by piece. Without an encoding, stray bytes are Windows-1252."""

    def __init__(self, head: bytes, encoding: str | None = None) -> None:
        self.encoding = marked_encoding(head) or encoding or "utf-8"
        self.is_utf8 = codecs.lookup(self.encoding).name in ("utf-8", "utf-8-sig")
        lenient = self.is_utf8 and encoding is None
        self._decoder = codecs.getincrementaldecoder(self.encoding)(
            "duecache-legacy" if lenient else "strict"
        )
        self.met_legacy_bytes = False

    def decode(self, data: bytes, final: bool = False) -> str:
        _legacy.seen = False
        text = self._decoder.decode(data, final)
        self.met_legacy_bytes |= _legacy.seen
        # Joined files carry byte-order marks in the middle; DOS tools end a file with Ctrl-Z.
        return text.replace("\ufeff", "").replace("\x1a", "")

    def is_plain(self, data: bytes) -> bool:
        """Whether decoding `data` as the next piece would leave its bytes as they are."""
        pending = self._decoder.getstate()[0]
        return self.is_utf8 and not pending and data.isascii() and b"\x1a" not in data


def plain_name(name: object) -> str:
    """A key or policy name, whatever its letter case, spaces and hyphens."""
    return _plain(str(name))


@lru_cache(maxsize=4096)  # A sweep asks for the same few names at every point.
def _plain(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().lower())
