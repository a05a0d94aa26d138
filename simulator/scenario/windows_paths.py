r"""Windows paths in double quotes. To TOML, "data\trace.csv" holds a tab, which nobody means."""

import re

from simulator.support.text import plain_name

_TOKEN = re.compile(
    "|".join(
        [
            r"#.*",
            r'"""(?s:.*?)"""',
            r"'''(?s:.*?)'''",
            r"""^[ \t]*\[\[?(?P<table>[\w. -]+)\]""",
            r"""(?P<key>(?<![\w.-])[\w.-]+|"[^"\n]*"|'[^'\n]*')[ \t]*=""",
            r"'[^'\n]*'",
            r'"(?P<text>(?:[^"\\\n]|\\.)*)"',
        ]
    ),
    re.MULTILINE,
)
_MEANT_ESCAPE = re.compile(r'\\[\\"]|\\u[0-9a-fA-F]{4}|\\U000[0-9a-fA-F]{5}')
_PATH_KEYS = {"path", "trace", "traces", "members", "sites"}
_TEXT_KEYS = {"title", "label", "separator", "time_format", "sheet", "filter", "columns"}
# A drive or a dot at the start; or an extension at the end, with a plugin's class after it.
_LIKE_A_PATH = re.compile(r"^([A-Za-z]:|\.\.?)\\|\w\.[A-Za-z]\w*(:\w+)?$")


def with_literal_paths(toml: str) -> str:
    """The text with such paths rewritten, line for line, so that their backslashes stay."""
    table, key = "", ""

    def rewrite(token: re.Match[str]) -> str:
        nonlocal table, key
        table = token["table"] or table
        key = (token["key"] or key).strip("\"'")
        text = token["text"]
        if not text or '"' in text or "\\" not in _MEANT_ESCAPE.sub("", text):
            return token[0]
        names = [plain_name(name) for name in f"{table}.{key}".split(".")]
        if _TEXT_KEYS & set(names) or not (names[-1] in _PATH_KEYS or _LIKE_A_PATH.search(text)):
            return token[0]
        return token[0].replace("\\", "\\\\") if "'" in text else f"'{text}'"

    return _TOKEN.sub(rewrite, toml) if "\\" in toml else toml
