"""Slow networks, clusters that grow on demand, and file systems without locks."""

import asyncio
import errno
import os
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from support import SMALL, write

import simulator
from simulator.results.folder import LOCK
from simulator.study import cluster

STUDY = {"workload": SMALL, "policies": ["none"], "replications": 2}


@pytest.fixture
def local_cluster(monkeypatch):
    """Starts a cluster in this process. A study on it fails instead of hanging."""
    distributed = pytest.importorskip("distributed")
    deadline, hand_out = time.monotonic() + 90, cluster._ClusterStudy._hand_out

    def in_time(study):
        assert time.monotonic() < deadline, "the study hangs"
        return hand_out(study)

    monkeypatch.setattr(cluster._ClusterStudy, "_hand_out", in_time)

    @contextmanager
    def start(workers):
        with distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            processes=False,
            protocol="tcp://",
        ) as local:
            yield local

    return start


def before_each_download(local, act):
    gather = local.scheduler.handlers["gather"]

    async def handler(keys, serializers=None):
        await act()
        return await gather(keys, serializers)

    local.scheduler.handlers["gather"] = handler


@pytest.mark.slow
def test_a_slow_download_is_started_once_and_awaited(local_cluster):
    downloads = []

    async def dawdle():
        downloads.append(1)
        await asyncio.sleep(3 * cluster._POLL)

    with local_cluster(1) as local:
        before_each_download(local, dawdle)
        frame = simulator.run(STUDY, scheduler=local.scheduler_address)
    assert frame.status.tolist() == ["ok", "ok"] and len(downloads) <= 2


@pytest.mark.slow
def test_a_worker_that_is_lost_during_a_download_costs_no_run(local_cluster):
    with local_cluster(1) as local:
        doomed = list(local.workers.values())

        async def replace_the_worker():
            if doomed:
                await doomed.pop().close()
                local.scale(2)

        before_each_download(local, replace_the_worker)
        frame = simulator.run(STUDY, scheduler=local.scheduler_address)
    assert frame.status.tolist() == ["ok", "ok"]


@pytest.mark.slow
def test_an_adaptive_cluster_without_workers_starts_one(local_cluster):
    with local_cluster(0) as local:
        local.adapt(minimum=0, maximum=1, interval="100ms")
        frame = simulator.run(STUDY, scheduler=local.scheduler_address)
    assert frame.status.tolist() == ["ok", "ok"]


@pytest.mark.slow
def test_the_scheduler_sees_the_waiting_runs_however_long_workers_take(local_cluster, monkeypatch):
    polls, poll = [], cluster._ClusterStudy._poll_workers
    monkeypatch.setattr(cluster, "_WAIT_FOR_MATCHING_WORKER", 0)

    def polling(study):
        polls.append(1)
        if local.scheduler.adaptive_target() > 1 and len(polls) > 2:
            raise KeyboardInterrupt
        return poll(study)

    monkeypatch.setattr(cluster._ClusterStudy, "_poll_workers", polling)
    with local_cluster(0) as local, pytest.raises(KeyboardInterrupt):
        simulator.run(STUDY | {"replications": 200}, scheduler=local.scheduler_address)


@pytest.mark.parametrize("left_behind", [None, "4242\nanother-node\n"])
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524])
def test_without_locks_a_study_runs_with_a_warning(code, left_behind, monkeypatch, capsys):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    if left_behind:
        write(Path("out", LOCK), left_behind)
    assert simulator.run(STUDY, out="out").status.tolist() == ["ok", "ok"]
    assert capsys.readouterr().err.count("out cannot be locked") == 1
