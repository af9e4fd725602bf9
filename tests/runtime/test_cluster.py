"""A real Dask scheduler and worker processes on loopback, each with a folder of its own."""

import os
import socket
import subprocess
import sys
import threading

import pytest
from distributed import Client, LocalCluster

from diagnosability import InputError, Runtime
from placement import evaluate


def study(runtime):
    return evaluate("Net3", "15,123,203", trials=312, assumptions={"snapshots": 2}, runtime=runtime)


def test_one_job_two_jobs_and_a_cluster_that_loses_a_worker_agree(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with LocalCluster(n_workers=0, **options) as cluster, Client(cluster) as client:
        workers = []
        for name in ("doomed", "survivor"):
            (home := tmp_path / name).mkdir()
            command = [
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                cluster.scheduler_address,
            ]
            command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
            environment = os.environ | {"TMPDIR": str(home), "LEAKPLACE_CACHE": str(home)}
            workers.append(
                subprocess.Popen(command, cwd=home, env=environment, stderr=subprocess.DEVNULL)
            )
        try:
            client.wait_for_workers(2, timeout=120)

            def kill_midway(stage, done, total):
                if stage == "Leak trials" and done == 1:
                    workers[0].kill()

            runtime = Runtime(
                cache=False, scheduler=cluster.scheduler_address, progress=kill_midway
            )
            on_cluster = study(runtime)
            assert workers[0].wait(timeout=10) != 0
            assert cluster.scheduler.n_tasks >= 12
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert on_cluster == study(Runtime(1, cache=False)) == study(Runtime(2, cache=False))


def test_a_scheduler_that_does_not_answer_gets_one_error(monkeypatch):
    monkeypatch.setattr("diagnosability.runtime.execution._CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as closed_port:
        closed_port.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed_port.getsockname()[1]}"
        with pytest.raises(InputError, match="cannot connect"):
            study(Runtime(cache=False, scheduler=address))


def test_a_scheduler_needs_a_worker_and_one_thread_is_enough(monkeypatch):
    monkeypatch.setattr("diagnosability.runtime.execution._CONNECT_TIMEOUT_S", 0.5)
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **options) as cluster:
        runtime = Runtime(cache=False, scheduler=cluster.scheduler_address)
        with pytest.raises(InputError, match="has had no worker"):
            runtime.simulate([threading.get_ident], "", ())
        cluster.scale(1)
        cluster.wait_for_workers(1)
        assert runtime.simulate([threading.get_ident], "", ()) != [threading.get_ident()]
