import json
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import load

from simulator import InputError
from simulator.traces.files import streams
from simulator.traces.formats import trace_file
from simulator.traces.options import Source
from simulator.traces.reading import read_trace

START = 1_709_330_400  # 2024-03-01 22:00 UTC
AGENT = "Mozilla/5.0 (KHTML, like Gecko) a, b"


class Hit(NamedTuple):
    t: int
    host: str = "a.org"
    path: str = "/x"
    query: str = ""
    size: int = 100
    method: str = "GET"
    status: int = 200

    @property
    def uri(self):
        return self.path + f"?{self.query}" * bool(self.query)

    def at(self, pattern="%Y-%m-%dT%H:%M:%S"):
        return datetime.fromtimestamp(START + self.t, UTC).strftime(pattern)

    @property
    def clf_time(self):
        return self.at("%d/%b/%Y:%H:%M:%S +0000")


def clf(h):
    return f'192.0.2.7 - - [{h.clf_time}] "{h.method} {h.uri} HTTP/1.1" {h.status} {h.size}'


def nginx(h):
    return {
        "time_local": h.clf_time,
        "remote_addr": "192.0.2.7",
        "request": f"{h.method} {h.uri} HTTP/1.1",
        "status": str(h.status),
        "body_bytes_sent": str(h.size),
        "request_time": "0.004",
        "http_host": h.host,
        "upstream": {"status": "502", "size": 1},
    }


def nginx_in_parts(h):
    fields = {"msec": START + h.t + 0.0, "host": h.host, "uri": h.path, "method": h.method}
    odd = h.t % 2
    fields |= {"status": str(h.status) if odd else h.status, "bytes_sent": h.size}
    return fields | ({"args": h.query} if h.query else {})


def caddy(h):
    request = {"remote_ip": "192.0.2.7", "method": h.method, "host": h.host, "uri": h.uri}
    return {
        "ts": START + h.t + 0.0,
        "logger": "http.log.access.log0",
        "request": request | {"headers": {"User-Agent": [AGENT]}, "tls": {"server_name": "z"}},
        "bytes_read": 3,
        "size": h.size,
        "status": h.status,
        "resp_headers": {"Content-Length": ["7"], "Date": ["x"]},
    }


def traefik(h):
    return {
        "ClientHost": "192.0.2.7",
        "DownstreamContentSize": h.size,
        "DownstreamStatus": h.status,
        "OriginContentSize": 1,
        "RequestContentSize": 2,
        "RequestHost": h.host,
        "RequestMethod": h.method,
        "RequestPath": h.uri,
        "StartUTC": h.at() + ".000000000Z",
        "time": "2024-03-09T00:00:00Z",
    }


def cloudflare(h):
    return {
        "ClientRequestHost": h.host,
        "ClientRequestMethod": h.method,
        "ClientRequestPath": h.path,
        "ClientRequestURI": h.uri,
        "EdgeResponseBytes": h.size,
        "EdgeResponseStatus": h.status,
        "EdgeStartTimestamp": (START + h.t) * 10**9,
    }


def zeek_json(h):
    fields = {"ts": START + h.t + 0.0, "id.orig_h": "192.0.2.7", "method": h.method}
    fields |= {"host": h.host, "uri": h.uri, "request_body_len": 0}
    return fields | {"response_body_len": h.size, "status_code": h.status}


def as_json(record):
    return lambda h: json.dumps(record(h), ensure_ascii=bool(h.t % 2))


def iis(h):
    """Changes its fields as it goes."""
    cells = {"date": h.at("%Y-%m-%d"), "time": h.at("%H:%M:%S"), "cs-method": h.method}
    cells |= {"cs-uri-stem": h.path, "cs-uri-query": h.query or "-", "cs-host": h.host}
    cells |= {"sc-status": h.status, "sc-bytes": h.size, "cs-bytes": 5}
    if h.t % 3 == 0:
        cells = dict(reversed(cells.items())) | {"cs(User-Agent)": f'"{AGENT}"'}
    head = f"#Software: IIS\n#Date: {h.at('%Y-%m-%d %H:%M:%S')}\n#Fields: {' '.join(cells)}\n"
    return head + " ".join(map(str, cells.values()))


def tabs(*cells):
    return "\t".join(map(str, cells))


def balancer(h):
    return (
        f"{h.at()}.000000Z lb 192.0.2.7:2817 10.0.0.1:80 0.001 -1 0.002 {h.status} - 34 {h.size} "
        f'"{h.method} https://{h.host}:443{h.uri} HTTP/1.1" "{AGENT}" - -'
    )


def s3(h):
    return (
        f"79a5 {h.host} [{h.clf_time}] 192.0.2.7 - 3E57 REST.{h.method}.OBJECT {h.path[1:]} "
        f'"{h.method} {h.uri} HTTP/1.1" {h.status} - 7 {h.size} 7 6 "-" "{AGENT}" - abc= SigV4'
    )


def on_site(h):
    return h.host + h.uri


def in_full(h):
    return f"https://{h.host}:443{h.uri}"


# The format's name, its header, a request's line, and the request's id.
LOGS = {
    "plain clf": ("clf", "", clf, lambda h: h.uri),
    "vhost_combined": ("clf", "", lambda h: f'{h.host}:443 {clf(h)} "-" "{AGENT}"', on_site),
    "vhost_common": ("clf", "", lambda h: f"{h.host} {clf(h)}", on_site),
    "squid": (
        "squid",
        "",
        lambda h: f"{START + h.t}.005  5 ::1 TCP_HIT/{h.status} {h.size} {h.method} {in_full(h)} -",
        in_full,
    ),
    **{
        record.__name__: ("jsonl", "", as_json(record), on_site)
        for record in (nginx, nginx_in_parts, caddy, traefik, cloudflare, zeek_json)
    },
    "iis": ("w3c", "", iis, on_site),
    "cloudfront": (
        "w3c",
        "#Version: 1.0\n#Fields: date time sc-bytes cs-method cs(Host) cs-uri-stem sc-status "
        "cs(User-Agent) cs-uri-query x-host-header\n",
        lambda h: tabs(
            *(h.at("%Y-%m-%d\t%H:%M:%S"), h.size, h.method, "d1.example.net", h.path, h.status),
            *(AGENT, h.query or "-", h.host),
        ),
        on_site,
    ),
    "w3c with times only": (
        "w3c",
        "#Date: 01-Mar-2024 22:00:00\n#Fields: time cs-method cs-uri sc-status bytes\n",
        lambda h: f"{h.at('%H:%M:%S')} {h.method} {h.uri} {h.status} {h.size}",
        lambda h: h.uri,
    ),
    "zeek": (
        "zeek",
        "#separator \\x09\n#empty_field\t(empty)\n#unset_field\t-\n#path\thttp\n"
        "#fields\tts\tmethod\thost\turi\tuser_agent\tresponse_body_len\tstatus_code\n",
        lambda h: tabs(f"{START + h.t}.000000", h.method, h.host, h.uri, '"a', h.size, h.status),
        on_site,
    ),
    "s3": ("s3", "", s3, lambda h: h.host + h.path),
    "classic balancer": ("elb", "", balancer, in_full),
    "application balancer": ("elb", "", lambda h: f"h2 {balancer(h)}", in_full),
}
HITS = st.lists(
    st.builds(
        Hit,
        t=st.integers(0, 40_000),
        host=st.sampled_from(["a.org", "b.example.com"]),
        path=st.text("ab,;|%é#'=", min_size=1, max_size=4).map("/".__add__),
        query=st.sampled_from(["", "id=1", "id=2,3"]),
        size=st.integers(10, 2**40),
        method=st.sampled_from(["GET", "GET", "GET", "HEAD", "PUT", "DELETE"]),
        status=st.sampled_from([200, 200, 206, 304, 404]),
    ),
    max_size=12,
).map(lambda hits: sorted([Hit(0), *hits]))


def read(text, encoding="utf-8", **keys):
    Path("log").write_bytes((text if isinstance(text, str) else "\n".join(text)).encode(encoding))
    return read_trace(Source(path="log", **keys))


def ids_of(trace):
    return [str(name) for name in trace.ids[trace.content]]


def rows_of(trace):
    times, sizes = trace.columns["time"] - START, trace.columns["size"]
    return list(zip(times.tolist(), ids_of(trace), sizes.tolist(), strict=True))


def noted(trace, text):
    return any(text in str(note) for note in trace.notes)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(
        trace_file,
        "text_blocks",
        lambda path, decoder, *_: streams.text_blocks(path, decoder, 700),
    )


@pytest.mark.parametrize("kind", LOGS)
def test_random_requests_are_read_back(kind, small_blocks):
    name, header, line, id_of = LOGS[kind]

    @settings(max_examples=10)
    @given(HITS, st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
    def check(hits, encoding):
        trace = read(header + "\n".join(map(line, hits)), encoding, strict=True)
        served = [h for h in hits if h.method == "GET" and h.status != 404]
        assert rows_of(trace) == [(h.t, id_of(h), h.size) for h in served]
        assert noted(trace, f"format: {name};")
        assert not noted(trace, "the log has no queries")

    check()


@pytest.mark.parametrize("kind", LOGS)
def test_accepted_writes_and_deletes_are_changes(kind):
    _, header, line, _ = LOGS[kind]
    rows = [("GET", 200), ("PUT", 200), ("PUT", 403), ("DELETE", 204), ("HEAD", 200), ("GET", 200)]
    hits = [Hit(t, method=method, status=status) for t, (method, status) in enumerate(rows)]
    trace = read(header + "\n".join(map(line, hits)), versions=True)
    assert (trace.columns["time"] - START).tolist() == [0, 1, 3, 5]
    assert trace.columns["changes"].tolist() == [False, True, True, False]


@pytest.mark.parametrize("kind", LOGS)
def test_a_cut_line_is_counted_with_its_number(kind):
    _, header, line, _ = LOGS[kind]
    lines = (header + "\n".join(line(Hit(t)) for t in range(20))).split("\n")
    trace = read([*lines, lines[-1][:19], lines[-1]])
    assert len(trace.content) == 21
    assert noted(trace, f"skipped: 1; the first is log, line {len(lines) + 1}:")


@pytest.mark.parametrize(
    "front",
    ["192.0.2.7 - J. Smith", "a.example.org ident John Smith", "192.0.2.7, 10.0.0.1 - -"],
)
def test_other_words_before_the_time_are_no_site(front):
    assert ids_of(read([clf(Hit(0)).replace("192.0.2.7 - -", front)])) == ["/x"]


def test_a_site_is_one_site_on_both_usual_ports_and_can_be_ignored():
    lines = [f"{site}{clf(Hit(0))}" for site in ("A.org:80 ", "a.org:443 ", "a.org:81 ", "")]
    assert ids_of(read(lines)) == ["a.org/x", "a.org/x", "a.org:81/x", "/x"]
    assert ids_of(read(lines, columns={"content": "url"})) == ["/x"] * 4
    assert ids_of(read(lines, filter={"host": "a.org:81"})) == ["a.org:81/x"]


@pytest.mark.parametrize(("query", "warns"), [("?", True), ("?id=1", False), ("", False)])
def test_squid_warns_of_stripped_queries(query, warns):
    trace = read([f"{START}.0 5 ::1 TCP_HIT/200 900 GET http://a.org/x{query} -"])
    assert noted(trace, "Warning: Squid stripped the query from 1 URLs") == warns


def test_s3_keeps_versions_apart_and_skips_other_operations():
    lines = [s3(Hit(0, query=query)) for query in ("versionId=3", "X-Amz-Signature=f")]
    lines.append(lines[1].replace("REST.GET.OBJECT", "REST.GET.ACL"))
    lines.append(f"79a5 a.org [{Hit(1).clf_time}] - - 3E BATCH.DELETE.OBJECT x - 204 - - - - -")
    assert ids_of(read(lines, strict=True)) == ["a.org/x?versionId=3", "a.org/x"]


def test_a_tcp_listeners_line_is_no_request():
    tcp = f'{Hit(0).at()}Z lb 192.0.2.7:1 10.0.0.1:80 0.1 0.1 0.1 - - 82 305 "- - - " "-" - -'
    assert len(read([tcp, balancer(Hit(1))], strict=True).content) == 1


@pytest.mark.parametrize("uri", ["uri", "cs-uri", "sr-uri", "c-uri", "CS-URI-STEM", "cs-uri-path"])
@pytest.mark.parametrize("clock", ["date time", "x-date x-time", "date-local time-local"])
def test_w3c_names(uri, clock):
    trace = read(f"#Fields: {clock} {uri} time-taken sc-bytes\n2024-03-01 22:00:07 /x 3 900")
    assert rows_of(trace) == [(7, "/x", 900)]
    assert noted(trace, "Warning: the log has no queries") == (uri == "CS-URI-STEM")


def test_w3c_fields_that_come_late_are_used_and_warned_of():
    lines = ["#Fields: date time cs-uri-stem", *["2024-03-01 22:00:00 /x"] * 300]
    lines += ["#Fields: date time cs-host cs-uri-stem cs-uri-query sc-status sc-bytes"]
    lines += ["2024-03-01 22:00:01 a.org /x id=1 200 900", "2024-03-01 22:00:01 a.org /y - 404 9"]
    trace = read(lines)
    assert rows_of(trace)[299:] == [(0, "/x", 0), (1, "/x?id=1", 900)]
    assert sum(str(note).startswith("Warning: only some #Fields") for note in trace.notes) == 4


def test_w3c_times_follow_each_date_and_cross_midnight():
    lines = ["#Date: 2024-03-01 23:59:00", "#Fields: time cs-uri bytes"]
    lines += ["23:59:59 /a 9", "00:00:01 /a 9", "23:59:58 /a 9", "00:00:02 /a 9"]
    trace = read([*lines, "#Date: 2024-03-05 22:00:00", "22:00:00 /a 9"])
    assert (trace.columns["time"] - START).tolist() == [7199, 7201, 7198, 7202, 4 * 86_400]
    with pytest.raises(InputError, match="log: cannot read #Date: 'soon'"):
        read(["#Date: soon", *lines[1:]])


def test_caddys_other_loggers_are_no_requests():
    upstream = caddy(Hit(1)) | {"logger": "http.handlers.reverse_proxy"}
    lines = [json.dumps({"ts": START, "logger": "tls", "msg": "cleaning"})] * 250
    lines += ["2024/03/01 22:00:00 [error] 7#7: open() failed", json.dumps(upstream)]
    trace = read([*lines, json.dumps(caddy(Hit(1)))], strict=True)
    assert rows_of(trace) == [(1, "a.org/x", 100)]
    assert noted(trace, "Warning: lines of other kinds than requests skipped: 252")


def test_json_fields_that_come_late_are_found():
    hits = [*map(Hit, range(300)), Hit(300, query="id=1")]
    lines = [json.dumps(nginx_in_parts(h)) for h in hits]
    assert ids_of(read(lines))[-2:] == ["a.org/x", "a.org/x?id=1"]
    lines.append(json.dumps(nginx_in_parts(Hit(301)) | {"edge": {"pop": "fra"}}))
    assert rows_of(read(lines, filter={"edge.pop": "fra"})) == [(301, "a.org/x", 100)]


def test_json_rows_from_before_a_field_was_logged_are_kept():
    early = {"time": START, "url": "/x", "bytes": 900}
    message = {"timestamp": "soon", "code": 500, "msg": "reloaded"}
    late = [early | {"status": 200, "method": "GET"}, early | {"status": 404, "method": "GET"}]
    trace = read(map(json.dumps, [message, *[early] * 300, *late]), strict=True)
    assert rows_of(trace) == [(0, "/x", 900)] * 301
    assert noted(trace, "Warning: lines without status, taken as served: 300")


def test_a_request_that_zeek_saw_no_answer_to_is_left_out():
    unanswered = {k: v for k, v in zeek_json(Hit(1)).items() if k != "status_code"}
    assert len(read(map(json.dumps, [zeek_json(Hit(0)), unanswered])).content) == 1


@pytest.mark.parametrize("broken", [[], ['{"a": oops}']])
def test_json_whole_numbers_may_have_a_point(broken):
    lines = [json.dumps(caddy(Hit(0, status=200.0, size=100.0)))] * 20
    assert rows_of(read(lines + broken)) == [(0, "a.org/x", 100)] * 20


def test_the_parts_of_a_content_count_as_used():
    assert (
        read([as_json(nginx)(Hit(0))])
        .notes[1]
        .text.endswith(
            "content = http_host + url, size = body_bytes_sent; "
            "not used: remote_addr, upstream.status, upstream.size"
        )
    )


def test_the_answer_to_a_write_is_not_the_contents_size():
    hits = [Hit(0, size=900), Hit(1, method="PUT", size=5000), Hit(2, size=700)]
    Path("log").write_text("\n".join(map(clf, hits)))
    instance = load("log", versions=True)
    assert instance.sizes[instance.requests.content].tolist() == [900, 700]


@pytest.mark.parametrize("last", ["1", '"1"', "1.50", str(2**70), "true"])
@pytest.mark.parametrize("broken", [[], ['{"a": oops}']])
def test_json_ids_keep_every_digit(last, broken):
    names = [str(2**53 + n % 2) for n in range(220)] + [last]
    lines = [f'{{"at": {{"ns": {START}123456789}}, "o": {{"n": {name}}}}}' for name in names]
    trace = read(lines + broken, columns={"content": "o.n", "time": "at.ns"})
    assert ids_of(trace) == [name.strip('"') for name in names]
    assert trace.columns["time"] - START == pytest.approx(0.123456789, abs=1e-6)


def test_json_host_that_is_the_client_is_no_site():
    lines = [json.dumps({"host": f"192.0.2.{n}", "path": "/x", "code": 200}) for n in range(3)]
    assert ids_of(read(lines)) == ["/x"] * 3


def test_nginxs_duration_is_no_time_and_its_escapes_are_read():
    trace = read([r'{"request_time": 0.25, "request_uri": "/\x22", "status": 200}'])
    assert ids_of(trace) == ['/"'] and "time" not in trace.columns


def test_json_that_is_no_web_log_goes_by_usual_names():
    lines = [json.dumps({"ts": START, "obj_id": 7, "path": "/d", "size": 900})]
    assert rows_of(read(lines)) == [(0, "7", 900)]
