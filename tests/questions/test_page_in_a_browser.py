"""Both kinds of page, as Chromium shows them on a phone and on a desktop."""

import os
import shutil
from pathlib import Path

import pytest
from browser import CHROMIUM, chromium
from support import ROOT

HOSTILE = "<img src=x onerror=console.error(1)></title><script>console.error(2)</script>" + "w" * 90
SMALLEST_TEXT = """Math.min(...[...document.querySelectorAll('p, li, td, th, figcaption')]
    .map(one => parseFloat(getComputedStyle(one).fontSize)))"""

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM or os.name != "posix", reason="Chromium is not installed"),
]


@pytest.mark.parametrize("named", ["access.log", "least_link.toml"])
def test_the_page_is_quiet_self_contained_and_fits(named, cli, tmp_path):
    for name in ("access.log", "least_link.toml"):
        shutil.copy(ROOT / "scenarios" / name, name)
    policies = f'policies=[{{name="lru",label="{HOSTILE}"}},"fifo"]'
    status, _, error = cli(named, "--out", "out", "--set", f"title={HOSTILE}", "--set", policies)
    assert status == 0, error
    page = Path("out/report.html")
    with chromium(tmp_path / "profile") as tab:
        for width in (360, 1280):
            tab.open(page, width)
            assert tab.value("document.title") == HOSTILE
            assert HOSTILE in tab.value("document.body.innerText")
            assert tab.value("document.scripts.length") == 0
            assert tab.value("document.documentElement.scrollWidth") <= width
            assert tab.value(SMALLEST_TEXT) >= 14
            images = tab.value("[...document.images].map(one => [one.naturalWidth, one.width])")
            assert len(images) >= 3 and all(own and 300 <= shown <= width for own, shown in images)
            urls = {one["request"]["url"] for one in tab.seen("Network.requestWillBeSent")}
            assert {url for url in urls if not url.startswith("data:")} == {
                page.absolute().as_uri()
            }
            for kind in ("Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown"):
                assert tab.seen(kind) == []
