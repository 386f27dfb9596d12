"""Run the command as a process, and anything that listens in namespaces of its own."""

import functools
import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT / "tests" / "data"
FISHMSE = [sys.executable, str(ROOT / "run_mse.py")]
UNSHARE = ["unshare", "--net", "--mount", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
"""Nothing inside can reach the network, or outlive the command."""
ISOLATED = [*UNSHARE, "sh", "-c", 'ip link set lo up && "$@"', "sh"]


@functools.cache
def _can_isolate():
    return bool(shutil.which("unshare")) and subprocess.run([*ISOLATED, "true"], capture_output=True).returncode == 0


needs_namespaces = pytest.mark.skipif(
    not _can_isolate(), reason="Ray is tested in a network namespace, which needs Linux, root, unshare and ip"
)


TRACED = ["strace", "-f", "--seccomp-bpf", "-qq", "-e", "trace=connect,sendto,sendmmsg", "-o", "calls"]
needs_strace = pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")


def reached(folder):
    """Every address that a traced command tried."""
    return set(re.findall(r'(?:inet_addr\(|AF_INET6, )"(?:::ffff:)?([^"]+)"', Path(folder, "calls").read_text()))


def slow(variable, target):
    return pytest.mark.skipif(not os.environ.get(variable), reason=f"takes minutes: run `make {target}`")


def environment(**more):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
    return (
        os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests" / "support")]), "PATH": path} | more
    )


def call(command, folder, timeout=900, **variables):
    command = [str(word) for word in command]
    return subprocess.run(
        command, cwd=folder, env=environment(**variables), capture_output=True, text=True, timeout=timeout
    )


def succeed(command, folder, **options):
    done = call(command, folder, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-6000:]
    return done


def until(condition, what, seconds=600):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}"
        time.sleep(0.1)
    return found


def facts(folder):
    return json.loads(Path(folder, "run.json").read_text())


def trajectories(folder):
    return pd.read_parquet(Path(folder, "trajectories.parquet"))


def chunks_in(folder):
    return sorted(Path(folder).glob("checkpoint/*/*.npz"))


def assert_same_results(folder, other):
    pd.testing.assert_frame_equal(trajectories(folder), trajectories(other), check_exact=True)
