"""The languages of nginx's `log_format`, Apache's `LogFormat` and `varnishncsa -F`.

Each becomes a list of literal texts and fields. The fields have the names of nginx's variables.
"""

import re
from typing import NamedTuple

from simulator.support.errors import InputError


class Field(NamedTuple):
    name: str
    written: str
    pattern: str | None = None
    """What its values look like, where the format string says so."""


Template = list[str | Field]

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NGINX_STRINGS = r"\s*(?:log_format\s+\S+\s+)?(?:escape=\w+\s+)?(.*?);?\s*(?:#[^\n'\"]*\s*)?"
_ONE_STRING = rf"(?:^\s*(?i:LogFormat|CustomLog\s+(?:{_QUOTED}|\S+))\s|\s-F|^-F|^)\s*({_QUOTED})"
_VARIABLE = r"\$(?:\{(\w+)\}|(\w+))"
_DIRECTIVE = r"%[<>!,\d]*(?:\{([^}]*)\})?[<>]?(\^t[io]|[A-Za-z%])"
_LETTERS = {
    "a": "remote_addr",
    "h": "remote_addr",
    "l": "ident",
    "u": "remote_user",
    "b": "body_bytes_sent",
    "B": "body_bytes_sent",
    "O": "bytes_sent",
    "I": "request_length",
    "m": "request_method",
    "r": "request",
    "U": "uri",
    "q": "args",
    "H": "server_protocol",
    "v": "server_name",
    "V": "host",
    "p": "server_port",
    "s": "status",
    "D": "duration_us",
}
_EPOCH = {"sec": "time_s", "%s": "time_s", "msec": "time_ms", "usec": "time_us"}
_STRFTIME = {
    **dict.fromkeys("CdGgHIjMmSsUuVWwYyf", r"\d+"),
    **dict.fromkeys("ekl", r" ?\d+"),
    **dict.fromkeys("AaBbhpPZ", r"[A-Za-z]+"),
    "T": r"[\d:]+",
    "R": r"[\d:]+",
    "F": r"[\d-]+",
    "D": r"[\d/]+",
    "z": r"[-+]\d{4}",
}
_TIME_PIECE = r"%\{(?:begin:|end:)?(?:[^}]*%[^}]*|sec|[mu]sec_frac)\}t"


def readings(text: str) -> list[str]:
    """The format without its directive and quotes, and then as it stands.

    Only the log can tell whether the quotes of `"$uri" "$status"` belong to the format.
    """
    text, found = re.sub(r"\\\r?\n", "", text).strip(), []
    whole = re.fullmatch(_NGINX_STRINGS, text, re.DOTALL)
    strings = re.findall(rf"#[^\n]*|({_QUOTED}|\S+)", whole[1] if whole else "", re.DOTALL)
    strings = [string for string in strings if string]
    if text.startswith("log_format") or all(re.fullmatch(_QUOTED, s, re.DOTALL) for s in strings):
        found.append("".join(s[1:-1] if s[0] in "'\"" else s for s in strings))
    if one := re.search(_ONE_STRING, text):
        # A string at the very start may be followed by Apache's nickname, but by no more fields.
        found += [one[1][1:-1]] * (one.start(1) > 0 or not re.search("[$%]", text[one.end() :]))
    escapes = {"t": "\t", "n": "", "r": ""}
    return [
        re.sub(r"""\\([tnr"'\\])""", lambda m: escapes.get(m[1], m[1]), one).strip()
        for one in [*found, text]
    ]


def is_nginx(text: str) -> bool:
    return len(re.findall(_VARIABLE, text)) > len(re.findall(_DIRECTIVE, text))


def parse_template(text: str) -> Template:
    nginx = is_nginx(text)
    # Apache builds one time from several directives, as in %{%T}t.%{msec_frac}t.
    field = _VARIABLE if nginx else rf"{_TIME_PIECE}(?:[ .,:T_-]?{_TIME_PIECE})*|{_DIRECTIVE}"
    template: Template = []
    end = 0
    for found in re.finditer(field, text):
        template.append(text[end : found.start()])
        if nginx:
            template.append(Field((found[1] or found[2]).lower(), found[0]))
        else:
            template += _directive(found[0], found[1] or "", found[2] or "t")
        end = found.end()
    if not template:
        raise InputError(
            "workload.log_format has no field such as $request or %r. Paste the format itself, "
            "not its name."
        )
    return [part for part in [*template, text[end:]] if part]


def _directive(written: str, argument: str, letter: str) -> Template:
    if letter == "%":
        return ["%"]
    if letter == "t":
        return _time(written)
    name = re.sub(r"^(varnish|vcl_log):", "", argument.lower()).replace("-", "_")
    if letter == "T":
        name = f"duration_{name or 's'}"
    elif letter in "io":
        name = {"i": "http_", "o": "sent_http_"}[letter] + name
    elif not (name and letter in "enxV"):
        name = _LETTERS.get(letter, written)
    return [Field(name, written)]


def _time(written: str) -> Template:
    prefix = "end_" * ("{end:" in written)
    form = re.sub(r"%\{(?:begin:?|end:?)?([^}]*)\}t|%[<>]?t", r"\1", written)
    if not form:
        return ["[", Field(f"{prefix}time", written, r"[^\]]+"), "]"]
    if form in _EPOCH or re.fullmatch(r"(sec|%s)\.[mu]sec_frac", form):
        return [Field(prefix + _EPOCH.get(form, "time_s"), written, r"[\d.]+")]
    if fraction := re.fullmatch(r"(?:sec|%s)([mu])sec_frac", form):
        return [Field(f"{prefix}time_{fraction[1]}s", written, r"\d+")]
    form = re.sub("[mu]sec_frac", "%f", form)
    pattern = re.sub(
        r"%(.)|.", lambda m: _STRFTIME.get(m[1], ".+?") if m[1] else re.escape(m[0]), form
    )
    has_date, has_clock = (re.search(f"%[{letters}]", form) for letters in ("YyFDc", "MTRXcr"))
    if has_date:
        return [Field(f"{prefix}time" if has_clock else "date", written, pattern)]
    return [Field("time_of_day" if has_clock else written, written, pattern)]
