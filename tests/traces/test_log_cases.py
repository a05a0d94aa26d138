"""Small files that were once misread. Each folder has a scenario and its EXPECTED.txt."""

import re
import tarfile
from pathlib import Path

import pytest

import simulator
from simulator.model.pieces import sent_volumes
from simulator.traces.options import Source
from simulator.traces.reading import read_trace

ARCHIVE = Path(__file__).with_name("log_cases.tar.xz")
with tarfile.open(ARCHIVE) as archive:
    FILES = {one.name: archive.extractfile(one).read() for one in archive if one.isfile()}


def unpack(case):
    for name in (name for name in FILES if name.startswith(f"{case}/")):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(FILES[name])
    return Path(case)


@pytest.mark.parametrize("case", sorted({name.split("/")[0] for name in FILES}))
def test_a_case_does_as_expected(case):
    scenario = unpack(case) / "scenario.toml"
    lines = Path(case, "EXPECTED.txt").read_text().splitlines()
    expected = dict(line.split(": ") for line in lines)
    if "refused" in expected:
        with pytest.raises(simulator.InputError, match=re.escape(expected["refused"])):
            simulator.load_instance(scenario)
    elif "requests" in expected:
        instance = simulator.load_instance(scenario)
        found = {"requests": len(instance.requests), "contents": len(instance.sizes)}
        found |= {"requested volume": sent_volumes(instance).sum(), "slots": instance.slots}
        assert {key: str(found[key]) for key in expected} == expected
    else:
        frame = simulator.run(scenario)
        assert frame["hits"][0] == int(expected.get("hits", frame["hits"][0]))
        assert frame["backhaul_volume"][0] >= int(expected.get("backhaul at least", 0))
        warnings = [note for note in frame.attrs["notes"] if note.startswith("Warning")]
        assert expected.get("warns", "") in "".join(warnings)


@pytest.mark.parametrize("case", ["syslog_clients", "site_second", "spaces_in_request", "no_ident"])
def test_the_clients_are_found_wherever_they_stand(case):
    source = Source(path=unpack(f"clf_{case}") / "access.log")
    clients = read_trace(source, cell_roles=("client",)).names["client"]
    assert len(clients) == 8 and all(name.startswith("192.0.2.") for name in clients)


def test_json_in_a_code_page_is_read_once_that_is_named():
    source = Source(path=unpack("jsonl_cp932") / "access.log", encoding="cp932")
    assert len(read_trace(source).content) == 48
