"""A real nginx on loopback: its log must predict its hits, and what its origin sent."""

import http.client
import json
import os
import re
import shutil
import socket
import subprocess
import threading
import time
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

import simulator

NGINX = shutil.which("nginx", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")
CONTENTS, REQUESTS, SECONDS, CAPACITY, CHUNK = 150, 3000, 30, 16 * 2**20, 2**18
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not NGINX, reason="nginx is not installed")]

# nginx trims its cache only when its manager wakes, which is every 10 s unless some zone has work
# left. The zone `alarm` is always too full, and gives up one entry every 50 ms.
CONFIGURATION = """
daemon off; {user} pid nginx.pid; error_log error.log;
events {{}}
http {{
    client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp;
    uwsgi_temp_path tmp; scgi_temp_path tmp;
    {log_format}
    proxy_cache_path cache keys_zone=tested:1m max_size={capacity} inactive=1d use_temp_path=off;
    proxy_cache_path alarm keys_zone=alarm:1m max_size=1 manager_files=1 manager_sleep=50ms;
    server {{
        listen 127.0.0.1:{port};
        keepalive_requests 100000;
        access_log off;
        location /files/ {{
            access_log access.log duecache;
            proxy_cache tested; proxy_pass http://127.0.0.1:{origin}; {slices}
        }}
        location /alarm/ {{ proxy_cache alarm; proxy_pass http://127.0.0.1:{origin}; }}
    }}
}}
"""
SLICES = f"slice {CHUNK}; proxy_cache_key $uri$slice_range; proxy_set_header Range $slice_range;"


def recommended_log_format():
    """The guide's own, so that what it tells operators is what is tested."""
    guide = (ROOT / "docs" / "guides" / "real-proxy.md").read_text(encoding="utf-8")
    return re.search(r"^log_format duecache .*?;$", guide, re.DOTALL | re.MULTILINE)[0]


@contextmanager
def origin(sizes, lifetimes):
    """Yields its port, and a list of the bytes of each body that it sent."""
    sent = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            is_file, number = self.path.startswith("/files/"), int(self.path.rsplit("/", 1)[1])
            size, lifetime = (sizes[number], lifetimes[number]) if is_file else (1, 3600)
            asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
            start, stop = (int(asked[1]), min(int(asked[2]) + 1, size)) if asked else (0, size)
            self.send_response(206 if asked else 200)
            if asked:
                self.send_header("Content-Range", f"bytes {start}-{stop - 1}/{size}")
            self.send_header("Content-Length", str(stop - start))
            self.send_header("Accept-Ranges", "bytes")
            self.send_header("Cache-Control", f"max-age={lifetime}")
            self.end_headers()
            sent.append((stop - start) * is_file)
            self.wfile.write(bytes(stop - start))

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server.server_port, sent
        server.shutdown()


@contextmanager
def nginx(origin_port, slices):
    """Yields a function that makes a request. The log is complete once the block ends."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    user = "user root;" * (os.geteuid() == 0)  # Its workers must be able to enter this folder.
    keys = {"port": port, "origin": origin_port, "capacity": CAPACITY, "slices": SLICES * slices}
    text = CONFIGURATION.format(user=user, log_format=recommended_log_format(), **keys)
    Path("nginx.conf").write_text(text)
    command = [NGINX, "-p", f"{Path.cwd()}/", "-c", "nginx.conf", "-e", "error.log"]
    with (
        subprocess.Popen(command) as process,
        closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as client,
    ):

        def get(path, headers):
            client.request("GET", path, headers=headers)
            reply = client.getresponse()
            assert reply.status in (200, 206) and reply.read()

        try:
            for _ in range(200):
                assert process.poll() is None, Path("error.log").read_text()
                try:
                    client.connect()
                    break
                except ConnectionRefusedError:
                    time.sleep(0.05)
            yield get
            time.sleep(0.2)
        finally:
            process.terminate()


def replay(get, sizes, rng):
    for number in range(int((SECONDS + 30) / 0.05)):
        get(f"/alarm/{number}", {})
    time.sleep(10)  # The manager's first sleep must end before it sees the alarms.
    popularity = np.arange(1, CONTENTS + 1) ** -0.9
    contents = rng.choice(CONTENTS, REQUESTS, p=popularity / popularity.sum())
    times, started = np.sort(rng.random(REQUESTS)) * SECONDS, time.monotonic()
    for content, when in zip(contents, times, strict=True):
        time.sleep(max(started + when - time.monotonic(), 0))
        start = int(rng.integers(sizes[content]))
        in_part = sizes[content] > CHUNK and rng.random() < 0.7
        get(f"/files/{content}", {"Range": f"bytes={start}-{start + 50_000}"} if in_part else {})


@pytest.mark.parametrize("slices", [False, True], ids=["whole contents", "slices"])
def test_the_log_of_a_real_nginx_predicts_it(slices):
    rng = np.random.default_rng(1)
    sizes = rng.lognormal(np.log(150_000), 0.9, CONTENTS).astype(int).clip(30_000, 1_500_000)
    lifetimes = rng.choice([8, 15, 3600], CONTENTS)
    with origin(sizes.tolist(), lifetimes.tolist()) as (port, sent), nginx(port, slices) as get:
        replay(get, sizes, rng)
    lines = list(map(json.loads, Path("access.log").read_text().splitlines()))
    cache = {"capacity": CAPACITY, "like": "nginx"} | ({"chunk": CHUNK} if slices else {})
    scenario = {"workload": {"path": "access.log"}, "cache": cache, "policies": ["lru"]}
    row = simulator.run(scenario).iloc[0]
    print(
        f"\norigin: {sum(sent):,} bytes, predicted {row.backhaul_volume:,}; "
        f"hit ratio: {row.logged_hit_ratio:.2%}, predicted {row.hit_ratio:.2%}"
    )
    assert row.requests == len(lines) == REQUESTS
    assert row.logged_hit_ratio == np.mean(
        [line["upstream_cache_status"] == "HIT" for line in lines]
    )
    # The limits leave room for a busy machine, on which nginx trims its cache later.
    assert row.backhaul_volume == pytest.approx(sum(sent), rel=0.07)
    assert slices or row.hit_ratio == pytest.approx(row.logged_hit_ratio, abs=0.02)
