"""The same requests give the same workload, however a log lays them out and wherever it is kept."""

import json
import re
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from packing import as_workbook
from support import listing, load

from simulator import InputError
from simulator.model.requests import facts_of
from simulator.traces.formats import clf
from simulator.traces.options import Source
from simulator.traces.reading import read_trace

START = 1_709_330_400  # 2024-03-01 22:00 UTC
AGENT = r"Mozilla/5.0 (X11; a, b) \"c\" d"


def request(at):
    """The values of one line of a log, of which every sixth is no served GET."""
    moment = datetime.fromtimestamp(START + 10 * at, UTC)
    return {
        "ip": f"192.0.2.{at % 5}",
        "site": ["a.org", "b.org"][at % 2],
        "local": moment.strftime("%d/%b/%Y:%H:%M:%S +0000"),
        "iso": moment.isoformat(),
        "european": moment.strftime("%d/%m/%Y %H:%M:%S"),
        "clock": moment.strftime("%H:%M:%S"),
        "proxies": ", 10.0.0.1" * (at % 2),
        "epoch": START + 10 * at,
        "method": "HEAD" if at % 12 == 5 else "GET",
        "path": f"/p{at % 3}",
        "query": "?q=1" * (at % 3 == 1),
        "uri": f"/p{at % 3}" + "?q=1" * (at % 3 == 1),
        "status": 404 if at % 12 == 11 else 200,
        "size": 1000 + at % 3,
        "verdict": ["MISS", "HIT"][at > 5],
        "agent": AGENT,
    }


REQUESTS = [request(at) for at in range(24)]
SERVED = [one for one in REQUESTS if (one["method"], one["status"]) == ("GET", 200)]
EXPECTED = [(r["epoch"], r["site"] + r["uri"], r["size"], r["verdict"] == "HIT") for r in SERVED]
COMBINED = '{site} {ip} - - [{local}] "{method} {uri} HTTP/1.1" {status} {size} "{agent}" {verdict}'
NGINX = (
    '$host $remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
    '"$http_user_agent" $upstream_cache_status'
)
APACHE = r"%v %h %l %u %t \"%r\" %>s %b \"%{User-Agent}i\" %{cache-status}e"
JSON = '{{"t":{epoch},"h":"{site}","m":"{method}",'
JSON += '"u":"{uri}","s":{status},"b":{size},"c":"{verdict}"}}'
NAMED = (
    '{{"time":{epoch},"host":"{site}","method":"{method}","uri":"{uri}","status":{status},'
    '"bytes":{size},"cache_status":"{verdict}"}}'
)


def read(lines, **keys):
    Path("log").write_text("".join(f"{line}\n" for line in lines))
    return read_trace(Source(path="log", **keys))


def rows_of(line, wrap=str, **keys):
    trace = read([wrap(line.format(**one)) for one in REQUESTS], strict=True, **keys)
    ids = [name.removeprefix("https://") for name in trace.ids[trace.content]]
    time, size, hit = (trace.columns[name].tolist() for name in ("time", "size", "logged_hit"))
    return list(zip(time, ids, size, hit, strict=True))


@pytest.mark.parametrize(
    ("log_format", "line"),
    [
        (NGINX, COMBINED),
        (f"'{NGINX}'", COMBINED),
        (f"log_format main  '{NGINX[:19]}'  # the client's\n    '{NGINX[19:]}';\n", COMBINED),
        (APACHE, COMBINED),
        (f'LogFormat "{APACHE}" cached', COMBINED),
        (f'CustomLog "logs/access log" "{APACHE[:6]}\\\n{APACHE[6:]}" env=!quiet', COMBINED),
        (
            'varnishncsa -w log -F \'%{Host}i %h %l %u %t "%r" %s %b "%{User-agent}i" '
            "%{Varnish:handling}x'",
            COMBINED,
        ),
        (
            'log_format j escape=json \'{"t":$msec,"h":"$host","m":"$request_method",\'\n'
            '\'"u":"$request_uri","s":$status,"b":$bytes_sent,"c":"$upstream_cache_status"}\';',
            JSON,
        ),
        (
            '"$time_iso8601" "$request_method" "$scheme://$host$uri$is_args$args" "$status" '
            '"${body_bytes_sent}B" "$upstream_cache_status"',
            '"{iso}" "{method}" "https://{site}{uri}" "{status}" "{size}B" "{verdict}"',
        ),
        (
            r"%{%d/%m/%Y %T}t.%{msec_frac}t\t%V:%p\t%m\t%U%q\t%s\t%>s\t%O\t%{X-Cache}o\t100%%",
            "{european}.000\t{site}:443\t{method}\t{uri}\t302\t{status}\t{size}\t{verdict}\t100%",
        ),
        *(
            (
                f"$msec ${site} $request_method $document_uri$is_args$args $status $bytes_sent "
                "$upstream_cache_status",
                "{epoch}.000 {site} {method} {uri} {status} {size} {verdict}",
            )
            for site in ("ssl_server_name", "http_x_forwarded_host")
        ),
        (
            "%{%d/%m/%Y}t %v %{%T}t %m %U%q %s %b %{X-Cache}o",
            "{european:.10} {site} {clock} {method} {uri} {status} {size} {verdict}",
        ),
        (
            "%{end:usec}t %{ms}T %v %r %!200{Referer}i %s %B cache_status=%{verdict}n",
            "{epoch}250000 250 {site} {method} {uri} HTTP/2.0 - {status} {size} "
            "cache_status={verdict}",
        ),
        (
            "$msec $request_time $host $request_method $request_uri $upstream_addr $status "
            "$bytes_sent $sent_http_cache_control $upstream_cache_status $http_range",
            "{epoch}.500 0.500 {site} {method} {uri} a:1, b:2 : c:3 {status} {size} "
            "public, max-age=9 {verdict} ",
        ),
    ],
)
def test_a_format_string_is_taken_as_it_stands(log_format, line):
    assert rows_of(line, log_format=log_format) == EXPECTED


@pytest.mark.parametrize(
    ("log_format", "message"),
    [
        ("combined", "no field such as"),
        ("$remote_addr $status", "has no URL"),
        (NGINX.replace("$time_local", "$msec"), r"line 1: .* stops fitting .* at '\$msec\]"),
        (NGINX.partition(' "$http_user')[0], "goes on after"),
    ],
)
def test_a_wrong_format_string_is_refused(log_format, message):
    with pytest.raises(InputError, match=message):
        rows_of(COMBINED, log_format=log_format)


@pytest.mark.parametrize(
    "line",
    [
        COMBINED,
        '{ip} {site} - [{local}] "{method} {uri} HTTP/1.1" {status} {size} [{verdict}]',
        '{ip} - - {site} [{local}] "{method} {uri} HTTP/1.1" {status} {size} cs={verdict}',
        '{site} {verdict} {ip} [{local}] " {method} {uri} HTTP/1.1 " {status} {size}',
        '{ip} [{local}] "{method} https://{site}{uri} HTTP/1.1" {status} {size} {verdict}',
        '{ip} - - [{local}] {site} "{method} {uri} HTTP/1.1" {status} {size} "{agent}" {verdict}',
        '{iso} {verdict} {status} {ip} {site} "{method} {uri} HTTP/1.1" 7 {size} "{agent}"',
        '{ip}{proxies} [{local}] {site} "{method} {uri} HTTP/1.1" {status} {size} {verdict}',
        '{ip} - - [{local}] "{site}" "{method} {uri} HTTP/1.1" {status} {size} {verdict}',
        '{site} {ip} - [{local}] "{method}" "{uri}" "HTTP/1.1" {status} {size} {verdict}',
        "{iso} {ip} {site} {method} {uri} 443 {status} {size} {verdict}",
        "{epoch}.000 {ip} {site} {method} {uri} HTTP/1.1 {status} {size} {verdict}",
        "{verdict}|{status}|{epoch}000|{size}|77|{ip}|-|{method}|https://{site}{uri}|{agent}",
        "{iso}\t{ip}\t{site}\t{method} {uri} HTTP/1.1\t{status}\t{size}\t{verdict}",
        'ts={iso} host={site} method={method} uri="{uri}" status={status} bytes={size} c={verdict}',
        "time:[{local}]\tvhost:{site}\treq:{method} {uri} HTTP/1.1\tstatus:{status}\tsize:{size}"
        "\tcache_status:{verdict}",
    ],
)
def test_fields_are_found_by_their_shapes(line):
    assert rows_of(line) == rows_of(line, format="nginx") == EXPECTED


@pytest.mark.parametrize(
    "wrap",
    [
        "Mar  1 08:00:08 web1 nginx: ".__add__,
        "<190>2024-03-01T08:00:08.1+01:00 10.0.0.2 nginx[7]: ".__add__,
        '<190>1 2024-03-01T08:00:08Z web1 nginx 7 - [a b="c"] '.__add__,
        "2024-03-01T08:00:08.123456789Z stdout F ".__add__,
        "2024-03-01T08:00:08.123456789Z ".__add__,
        "proxy-1  | ".__add__,
        "[pod/proxy-5d/nginx] ".__add__,
        lambda line: json.dumps({"log": f"{line}\n", "stream": "stdout"}, separators=",:"),
    ],
)
def test_a_prefix_changes_nothing(wrap):
    assert rows_of(COMBINED, wrap) == rows_of(NAMED, wrap) == EXPECTED
    assert rows_of(COMBINED, wrap, log_format=NGINX) == EXPECTED


@pytest.mark.parametrize(
    "prefix", ["Mar  1 08:00:08 web1 nginx: @cee:", "2024-03-01T08:00:08Z\tweb.log\t", "a/b nginx "]
)
def test_json_is_read_behind_any_prefix(prefix):
    assert rows_of(NAMED, prefix.__add__) == EXPECTED


def test_json_in_a_last_field_does_not_hide_the_fields_before_it():
    line = '{iso}\t{ip}\t{site}\t{method}\t{uri}\t{status}\t{size}\t{verdict}\t{{"a":1}}'
    assert rows_of(line) == EXPECTED


@pytest.mark.parametrize(
    ("line", "doubt"),
    [
        ('{ip} - - [{local}] "GET {uri} HTTP/1.1" 200 {size} "-" "-" "{site}"', "are sites"),
        ('{ip} - - [{local}] "GET {uri} HTTP/1.1" 200 {size} host={site}', "are sites"),
        ('{ip}:80 [{local}] 200 {size} {{{site}}} "GET {uri} HTTP/1.1"', "like the site"),
        ("{ip} [{local}] GET {path} q={size} 200 {size}", None),
        ("{ip} [{local}] GET {path} {arguments} 200 {size}", "like the query"),
        ('{{"time":{epoch},"hostname":"{site}","uri":"{uri}"}}', "like the site"),
        ('{{"time":{epoch},"host":"w{size}.lan","domain":"{site}","uri":"/"}}', "like the site"),
        ('{{"time":{epoch},"host":"{site}","domain":"{site}","uri":"{uri}"}}', None),
        ('{{"time":{epoch},"hostname":"web.lan","referer":"{site}","uri":"{uri}"}}', None),
        ('{{"time":{epoch},"rc":{status},"uri":"{uri}"}}', "like the status"),
    ],
)
def test_fields_that_would_change_the_counts_are_not_dropped_in_silence(line, doubt):
    arguments = ["-", "-", "-", "a=1", "a=2"] * 5
    lines = [line.format(**one, arguments=arguments[at]) for at, one in enumerate(REQUESTS)]
    warnings = [note.text for note in read(lines).notes if note.is_warning]
    assert [doubt in text for text in warnings] == [True] * bool(doubt)


@given(
    st.lists(st.tuples(st.integers(0, 90), st.sampled_from([*' "[]-\té', "", "  "])), max_size=9)
)
def test_the_template_reads_what_the_pattern_reads(edits):
    line = '{ip} - - [{local}] "{method} {uri} HTTP/1.1" {status} {size} "-" "-" {verdict}'
    lines = [line.format(**one) for one in REQUESTS]
    for row, (at, text) in enumerate(edits, 1):
        lines[row] = lines[row][:at] + text + lines[row][at + row % 2 :]

    def result():
        trace = read(lines, max_broken=1)
        columns = {name: column.tolist() for name, column in trace.columns.items()}
        return trace.ids[trace.content].tolist(), repr(columns), trace.notes

    quick = result()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clf, "_USUAL_LINE", None)
        assert result() == quick


ROW = st.fixed_dictionaries(
    {
        "at": st.integers(0, 200_000),
        "cs-method": st.sampled_from(["GET", "GET", "GET", "HEAD", "POST"]),
        "x-host-header": st.sampled_from(["a.org", "B.org"]),
        "cs-uri-stem": st.sampled_from(["/a", "/b,c", "/é"]),
        "cs-uri-query": st.sampled_from(["-", "id=1"]),
        "sc-status": st.sampled_from([200, 200, 304, 404]),
        "sc-bytes": st.integers(400, 10**10),
        "sc-content-len": st.sampled_from([None, 300]),
        "time-taken": st.sampled_from([0.002, 3.25]),
        "x-edge-result-type": st.sampled_from(["Hit", "Miss", "RefreshHit", "Error"]),
    }
)


@settings(max_examples=15)
@given(ROW, st.lists(ROW, max_size=8), st.sampled_from("-_"))
def test_the_same_rows_give_the_same_workload_in_each_container(first, rows, dash):
    frame = pd.DataFrame([first | {"cs-method": "GET", "sc-status": 200}, *rows])
    moments = pd.to_datetime(frame.pop("at") + START, unit="s")
    frame = frame.assign(date=moments.dt.date, time=moments.dt.time)
    frame = frame.astype({"sc-content-len": "Int64"})
    text = frame.to_csv(sep="\t", index=False, header=False, na_rep="-")
    Path("t.log").write_text(f"#Fields: {' '.join(frame.columns)}\n{text}", "utf-8")
    frame.columns = [name.replace("-", dash) for name in frame.columns]
    frame.to_csv("t.csv", index=False)
    frame.to_parquet("t.parquet")
    frame.astype({"date": str, "time": str}).to_json("t.json", orient="records", lines=True)
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    Path("t.xlsx").write_bytes(as_workbook(Log=[list(frame.columns), *cells]))

    def summary(path, **keys):
        instance = load(path, **keys)
        facts = facts_of(instance.requests)
        return listing(instance), {name: column.tolist() for name, column in facts.items()}

    expected = summary("t.log")
    for path in ("t.csv", "t.parquet", "t.json", "t.xlsx"):
        assert summary(path) == expected, path
    for data in (frame, frame.assign(date=moments.dt.normalize())):
        assert summary([], data=data) == expected


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("host,time,method,url,response,bytes", {}),
        ("host,time,kind,url,cached,bytes", {}),
        ("host,time,method,content,status,bytes", {}),
        ("host,time,method,url,status,bytes", {"columns": {"content": "url"}}),
    ],
)
def test_other_tables_keep_every_row(header, keys):
    line = "{site},{epoch},{method},{path},{status},{size}"
    trace = read([header, *(line.format(**one) for one in REQUESTS)], **keys)
    assert (len(trace.content), len(trace.ids), trace.is_corrected) == (24, 3, False)


@pytest.mark.parametrize(
    ("name", "line", "content"),
    [
        ("elb", 'h2 {iso} lb c:1 t:2 0.1 0.1 0.1 {status} 200 3 {size} "GET {path} HTTP/1.1"', 13),
        ("s3", 'o b [{local}] {ip} - i REST.PUT.OBJECT {path} "PUT / HTTP/1.1" 200 - 1 2', 9),
        ("log", "{verdict}|{status}|{epoch}|{size}|{method}|{path}", 6),
        ("clf", '{ip} [{local}] "{method} / HTTP/1.1" {status} 9 {path}', 7),
        ("msr", "{epoch},h,0,Write,{size},512,9", 5),
        ("cloudphysics", "1,{epoch},2a,512,{size}", 5),
        ("ibm_object_store", "{epoch} REST.PUT.OBJECT {path} 9", 3),
        ("arc", "{size} 8 0 0", 1),
        ("tencent_photo", "20160201000000 {size} 0 a 9 1 x 3", 2),
    ],
)
def test_detection_never_overrides_numbered_columns(name, line, content):
    trace = read([line.format(**one) for one in REQUESTS], columns={"content": content})
    assert (trace.format, len(trace.content), len(trace.ids)) == ("csv", 24, 3)
    assert any(f'workload.format = "{name}"' in note.text for note in trace.notes)


def test_detection_never_overrides_named_columns_or_a_separator():
    lines = ["key,op,size,op_count,key_size", "a,SET,9,1,1", "a,GET,9,1,1"]
    assert len(read(lines, columns={"content": "key"}).content) == 2
    assert len(read(lines, columns={"content": "key"}, format="meta_kv").content) == 1
    lines = ["#Fields: url status", "/a 200", "/a 404"]
    assert read(lines, separator=" ").format == "csv"


def test_a_refusal_suggests_only_what_the_cells_show():
    lines = ["{verdict};{size};{path};7;{epoch}".format(**one) for one in REQUESTS]
    with pytest.raises(InputError) as refusal:
        read(lines)
    keys = re.findall(r"columns\.(\w+) = (\d)", str(refusal.value))
    assert dict(keys) == {"time": "5", "content": "3", "size": "2"}
    with pytest.raises(InputError) as refusal:
        read(["a;b;c;d"] * 3)
    assert "suggest" not in str(refusal.value)


@pytest.mark.parametrize("ids", [[[1, 2], [], [1]], [["a,b", "c"], [], ["a,b"]]])
def test_a_list_of_ids_is_one_request_for_each(ids):
    frame = pd.DataFrame({"time": [0, 5, 9], "blocks": ids})
    frame.to_parquet("t.parquet")
    frame.to_json("t.json", orient="records", lines=True)
    frame.to_csv("t.csv", index=False)
    sources = [{"data": frame}, {"path": "t.parquet"}, {"path": "t.json"}]
    for source in sources + [{"path": "t.csv"}] * (ids[0][0] == 1):
        trace = read_trace(Source(columns={"content": "blocks"}, **source))
        assert trace.ids[trace.content].tolist() == [*ids[0], *ids[2]]
        assert trace.columns["time"].tolist() == [0, 0, 9] and trace.is_corrected


def test_most_of_twitters_keys_may_hold_commas():
    keys = ["a,b", 'c,"d,,e', "f", "a,b"]
    trace = read([f"{at},{key},1,9,3,get,0" for at, key in enumerate(keys)], strict=True)
    assert trace.ids[trace.content].tolist() == keys


@pytest.mark.parametrize(
    ("date", "time"), [("day", "time"), ("date", "timestamp"), ("log_date", "log_time")]
)
def test_a_date_joins_the_time_of_day_under_other_names(date, time):
    days = [{date: f"2024-03-0{day}", time: "08:00:00", "uri": "/a"} for day in (1, 2, 4)]
    times = read(map(json.dumps, days)).columns["time"]
    assert (times - times[0]).tolist() == [0, 86400, 3 * 86400]


@pytest.mark.parametrize(
    "names",
    [
        "server.address http.request.method url.path http_code bytes_written result_type",
        "host request_verb request_url elb_status_code resp_bytes properties.cacheStatus",
        "host method uri resp_status resp_body_size s-action",
    ],
)
def test_the_names_of_further_servers_are_known(names):
    header = ",".join(["time", *names.split()])
    line = "{epoch},{site},{method},{uri},{status},{size},{verdict}"
    assert rows_of(line, lambda row: f"{header}\n" * row.startswith(str(START)) + row) == EXPECTED


@pytest.mark.parametrize(
    ("numbers", "warns"), [("{status} {size}", True), ("{epoch} {size}", True), ("{size} 7", False)]
)
def test_another_number_in_the_place_of_the_size_is_pointed_out(numbers, warns):
    line = '{ip} - - [{local}] "{method} {uri} HTTP/1.1" {status} ' + numbers
    notes = read([line.format(**one) for one in REQUESTS]).notes
    assert any("looks more like" in note.text for note in notes) == warns


def test_stored_runs_are_stale_where_a_field_or_a_prefix_was_not_understood():
    assert read(['{"time":1,"uri":"/a","server":{"address":"a.org"}}']).is_corrected
    assert read(['web1 @cee: {"time":1,"uri":"/a"}']).is_corrected
    assert not read(['{"time":1,"uri":"/a"}']).is_corrected


PLAIN = '{ip} - - [{local}] "{method} {uri} HTTP/1.1" {status} {size}'
PLAIN_FORMAT = '$remote_addr - - [$time_local] "$request" $status $body_bytes_sent'


def warns(trace, words):
    return any(words in note.text for note in trace.notes if note.is_warning)


@pytest.mark.parametrize("name", ["{site}.access.log:", "logs/{site}:", "{site}-access_log.1:7:"])
def test_the_file_names_that_grep_adds_are_warned_of_and_the_remedy_keeps_sites_apart(name):
    lines = [(name + PLAIN).format(**one) for one in REQUESTS]
    assert warns(read(lines), "as grep writes it")
    apart = read(lines, log_format=f"$host:{PLAIN_FORMAT}")
    assert len(set(apart.content)) == len({(one["site"], one["uri"]) for one in SERVED})


@pytest.mark.parametrize("front", ["", "my.log.org:443 ", "catalog.org "])
def test_a_site_is_not_taken_for_a_file_name(front):
    assert not warns(read([(front + PLAIN).format(**one) for one in REQUESTS]), "grep")


def test_a_format_without_the_status_is_warned_of_until_a_filter_drops_the_errors():
    lines = [PLAIN.format(**one) for one in REQUESTS]
    upstream = PLAIN_FORMAT.replace("$status", "$upstream_status")
    assert not warns(read(lines, log_format=PLAIN_FORMAT), "errors and redirects count")
    assert warns(read(lines, log_format=upstream), "errors and redirects count")
    filtered = read(lines, log_format=upstream, filter={"upstream_status": [200]})
    assert not warns(filtered, "errors and redirects count")
    assert len(filtered.content) == len(SERVED)
