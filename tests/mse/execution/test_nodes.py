"""Addresses and arrays on a cluster. Ray, Slurm and the resolver are mocks here, and nothing is reached."""

import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest
from isolation import ROOT

from mse.command import launcher
from mse.execution import node

HOSTS = {"head": "127.0.1.1", "fedora": "127.0.0.1", "localhost": "127.0.0.1", "worker": "192.0.2.7"}


@pytest.mark.parametrize(
    ("host", "address"),
    [
        *((host, None) for host in ("head", "fedora", "127.0.1.1", "0.0.0.0")),
        *(("localhost", "127.0.0.1"), ("127.0.0.1", "127.0.0.1"), ("worker", "192.0.2.7")),
    ],
)
def test_a_name_that_means_loopback_is_refused(monkeypatch, capsys, host, address):
    start = Mock()
    monkeypatch.setattr(node.socket, "gethostbyname", lambda name: HOSTS.get(name, name))
    monkeypatch.setattr(node.subprocess, "Popen", start)
    monkeypatch.setattr(node.signal, "signal", Mock())
    monkeypatch.setattr(node, "private_home", lambda: contextlib.nullcontext({"HOME": "home"}))
    monkeypatch.setattr(sys, "argv", ["node", f"--host={host}", "--port=6379"])
    monkeypatch.setenv("RAY_AUTH_TOKEN", "made up")
    monkeypatch.setenv("RAY_AUTH_MODE", "token")
    if address:
        node.main()
        assert f"--node-ip-address={address}" in start.call_args.args[0]
    else:
        with pytest.raises(SystemExit, match="2"):
            node.main()
        assert not start.called and "Give this node's address" in capsys.readouterr().err


MOCKS = {
    "scontrol": 'if [ "$2" = hostnames ]; then printf "%s\\n" $3; '
    'else printf "NodeName=$3 Arch=x86_64\\n   NodeAddr=$PREFIX${3#n} NodeHostName=$3 Version=23\\n"; fi',
    "getent": 'echo "$2 STREAM"',
    "srun": 'echo "$@" >> calls',
    "fishmse": 'echo "$@" >> calls',
    "python": "true",
    "scancel": "true",
}


@pytest.mark.skipif(not shutil.which("bash") or sys.platform != "linux", reason="the script is for Linux")
@pytest.mark.parametrize(
    ("nodes", "prefix", "hosts"), [("n1 n2", "192.0.2.", ["192.0.2.1", "192.0.2.2"]), ("n1", "127.0.1.", ["127.0.0.1"])]
)
def test_the_script_asks_slurm_for_each_nodes_address(tmp_path, nodes, prefix, hosts):
    for name, body in MOCKS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    job = {"SLURM_JOB_NODELIST": nodes, "SLURM_JOB_ID": "7", "SLURM_CPUS_PER_TASK": "1", "PREFIX": prefix}
    environment = job | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    subprocess.run(["bash", ROOT / "examples/ray_on_slurm.sbatch"], cwd=tmp_path, env=environment, check=True)
    words = (tmp_path / "calls").read_text().split()
    assert sorted(word for word in words if word.startswith("--host=")) == [f"--host={host}" for host in hosts]
    assert f"backend.address={hosts[0]}:20007" in words and "--nodelist=n1" in words


@pytest.mark.parametrize(("said", "sizes"), [(b"MaxArraySize    = 900\n", [900, 900, 700]), (b"", [1000, 1000, 500])])
def test_a_large_sweep_goes_to_slurm_in_arrays_that_it_accepts(monkeypatch, said, sizes):
    arrays, jobs = [], list(range(2500))
    monkeypatch.setattr(launcher.subprocess, "run", Mock(return_value=Mock(stdout=b"MailProg = x\n" + said)))
    monkeypatch.setattr(launcher, "_run_array", lambda _, array, out: arrays.append(array) or array)
    assert launcher.run_jobs({"hydra/launcher": "submitit_slurm"}, jobs, Path()) == jobs
    assert list(map(len, arrays)) == sizes
