"""The manifest as JSON text. A large one has a line for each point and row, which is quick to
write, and lets its outline be read without the rest."""

import json
from pathlib import Path
from typing import Any

_MOST_ROWS_INDENTED = 2000
_POINTS = b', "points": [\n'


def encode_manifest(manifest: dict[str, Any]) -> bytes | bytearray:
    if len(manifest["rows"]) <= _MOST_ROWS_INDENTED:
        return json.dumps(manifest, indent=1).encode()
    encode = json.JSONEncoder(check_circular=False).encode
    head = {key: value for key, value in manifest.items() if key not in ("points", "rows")}
    text = bytearray(encode(head)[:-1].encode())
    for opening, key in ((_POINTS, "points"), (b'\n], "rows": [\n', "rows")):
        text += opening
        for entry in manifest[key]:
            text += f"{encode(entry)},\n".encode()
        del text[-2:]
    text += b"\n]}"
    return text


def read_outline(path: Path) -> dict[str, Any] | None:
    """Read a large manifest without its rows and later points. Any other file gives None."""
    with path.open("rb") as file:
        head, point = file.readline(), file.readline()
    try:
        whole = head + point.rstrip(b",\n") + b'], "rows": []}'
        return json.loads(whole) if head.endswith(_POINTS) else None
    except ValueError:
        return None
