"""Users' text in plots: never read as mathematics, and set in a font that has its characters."""

from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

# These fonts claim to have characters for which they draw only pictures or placeholders.
_EXCLUDED = ("emoji", "lastresort")


def use_plain_text(artist: Artist) -> None:
    for text in artist.findobj(Text):
        text.set_parse_math(False)
        text.set_usetex(False)
        others = (_family_with(char) for char in text.get_text() if not char.isascii())
        if families := list(dict.fromkeys(filter(None, others))):
            text.set_fontfamily([*text.get_fontfamily(), *families])


@cache
def _family_with(char: str) -> str | None:
    """Find a font with this character. The disk is searched, as Matplotlib's list may be stale."""
    if font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_char_index(ord(char)):
        return "DejaVu Sans"
    for path in _installed():
        with suppress(OSError, RuntimeError):  # a font that FreeType cannot read
            if (font := FT2Font(path)).get_char_index(ord(char)):
                _register(path)
                return font.family_name
    return None


@cache
def _installed() -> list[str]:
    paths = {path: Path(path).name.lower() for path in font_manager.findSystemFonts()}
    fit = [path for path, name in paths.items() if not any(word in name for word in _EXCLUDED)]
    return sorted(fit, key=lambda path: ("serif" in paths[path], "bold" in paths[path], path))


@cache
def _register(path: str) -> None:
    """Register a font as being of normal weight, or Matplotlib would warn at each use."""
    entry = font_manager.ttfFontProperty(FT2Font(path))
    font_manager.fontManager.ttflist.insert(0, replace(entry, weight=400))
