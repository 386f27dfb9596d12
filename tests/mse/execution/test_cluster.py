"""A Ray cluster of a head and two workers, each node in namespaces of its own. `make test-cluster` runs this.

The test runs this file as a script, in a network namespace that holds the nodes' bridge and has no way out.
"""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

from isolation import (
    FISHMSE,
    ISOLATED,
    ROOT,
    TRACED,
    UNSHARE,
    assert_same_results,
    call,
    chunks_in,
    environment,
    facts,
    needs_namespaces,
    needs_strace,
    reached,
    slow,
    succeed,
    until,
)  # fmt: skip

pytestmark = [needs_namespaces, slow("FISHMSE_CLUSTER_TESTS", "test-cluster")]
NET = "10.213.0"
HEAD = f"{NET}.2:6379"
RUN = ["stock=custom", "stock.data=data", "stock.b_lim=50000", "years=3", "hcr=custom", "hcr._target_=mine.rule"]
RULE = """
import os, time
def rule(ssb):
    time.sleep(float(os.environ.get("DAWDLE", 0)))
    return 0.3 + 0 * ssb
"""


@needs_strace
def test_a_cluster_without_shared_files_survives_a_dead_worker_and_a_dead_node(tmp_path):
    print(succeed([*ISOLATED, *TRACED, sys.executable, __file__], tmp_path, timeout=1800).stdout)
    assert {each for each in reached(tmp_path) if not each.startswith(NET)} <= {"127.0.0.1", "::1"}


def test_a_full_disk_loses_nothing(tmp_path):
    (tmp_path / "disk").mkdir()
    run = " ".join([*FISHMSE, "estimator=shortcut", "backend=serial", "iterations=500"])
    script = f"""mount -t tmpfs -o size=600k disk disk; {run} out=disk/x; test $? = 2 &&
        mount -o remount,size=50m disk && {run} out=disk/x && cp -r disk/x resumed && {run} out=whole"""
    done = succeed([*ISOLATED, "sh", "-c", script], tmp_path)
    assert "No space left on device" in done.stderr and "Traceback" not in done.stderr
    assert 0 < facts(tmp_path / "resumed")["computed_replicates"] < 500
    assert_same_results(tmp_path / "resumed", tmp_path / "whole")


def start_node(number, *options):
    """The node sees an empty folder in place of the driver's, and has its own shared memory."""
    script = f"""set -e; mount -t tmpfs own {Path.cwd()}; mount -t tmpfs own /dev/shm; cd /; hostname node{number}
        until ip link show eth{number} >/dev/null 2>&1; do sleep 0.1; done
        ip link set lo up; ip address add {NET}.{number}/24 dev eth{number}; ip link set eth{number} up
        python -m mse.execution.node --host={NET}.{number} {" ".join(options)}"""
    node = subprocess.Popen(
        [*UNSHARE, "sh", "-c", script], env=environment(DAWDLE="1", TMPDIR="/dev/shm"), stdout=subprocess.DEVNULL
    )
    until(lambda: Path(f"/proc/{node.pid}/ns/net").readlink() != Path("/proc/self/ns/net").readlink(), "a namespace")
    link = f"ip link add port{number} type veth peer name eth{number} netns {node.pid}"
    succeed(["sh", "-c", f"{link} && ip link set port{number} master hub up"], ".")
    return node


def busy_workers(node):
    import psutil  # Ray brings its own copy

    found = []
    for process in psutil.Process(node.pid).children(recursive=True):
        try:
            found += [process.pid] * ("run_chunk" in " ".join(process.cmdline()))
        except psutil.Error:
            continue
    return found


def refused(message, *arguments, command=FISHMSE, **variables):
    began = time.monotonic()
    done = call(
        [*command, "estimator=shortcut", "iterations=16", "years=3", "out=refused", *arguments], ".", **variables
    )
    print(f"{time.monotonic() - began:.0f} s: {done.stderr.splitlines()[-1]}", flush=True)
    assert done.returncode == 2 and message in done.stderr and "Traceback" not in done.stderr, done.stderr


def survive(workers):
    command = [*FISHMSE, *RUN, "iterations=1200"]
    driver = subprocess.Popen([*command, f"backend.address={HEAD}", "out=cluster"], env=environment())
    until(lambda: chunks_in("cluster") or driver.poll() is not None, "the first chunk")
    assert driver.poll() is None
    os.kill(until(lambda: busy_workers(workers[0]), "a busy worker")[0], signal.SIGKILL)
    done = len(chunks_in("cluster"))
    until(lambda: len(chunks_in("cluster")) > done and busy_workers(workers[1]), "work after the worker's death")
    workers[1].kill()
    assert not Path("cluster/run.json").exists() and driver.wait() == 0
    succeed([*command, "backend=serial", "out=serial"], ".")
    assert facts("cluster")["backend"] == "ray"
    assert_same_results("cluster", "serial")


def refuse():
    refused("cannot be reached", f"backend.address={NET}.2:6390")
    refused("cannot be reached", f"backend.address={NET}.99:6379")
    with socket.create_server((f"{NET}.1", 6390)):
        refused("does not answer as the head", f"backend.address={NET}.1:6390")
    refused("token", f"backend.address={HEAD}", RAY_AUTH_TOKEN="wrong")
    for part in ("mse", "hcr", "operating_models", "conf"):
        shutil.copytree(ROOT / part, Path("edited", part))
    Path("edited/hcr/more.py").write_text("")
    edited = [sys.executable, shutil.copy(ROOT / "run_mse.py", "edited")]
    refused("Version mismatch: the Ray worker on node3 has fishmse", f"backend.address={HEAD}", command=edited)
    succeed([sys.executable, "-c", OLDER_RAY, HEAD], ".")
    refused("runs Ray 2.0.0", f"backend.address={HEAD}")


OLDER_RAY = """
import json, sys
from ray._raylet import GcsClient
head, key = GcsClient(address=sys.argv[1]), b"CLUSTER_METADATA"
older = json.loads(head.internal_kv_get(key, namespace=b"cluster")) | {"ray_version": "2.0.0"}
head.internal_kv_put(key, json.dumps(older).encode(), True, namespace=b"cluster")
"""
"""Makes our own head claim another version."""


def main():
    os.environ.update(RAY_AUTH_TOKEN=secrets.token_hex(32), RAY_AUTH_MODE="token")
    import ray  # noqa: F401, for its psutil

    succeed(["mount", "--bind", "/dev/null", "/etc/resolv.conf"], ".")  # there is no name server in here
    shutil.copytree(ROOT / "operating_models/data/bundled/nea_haddock", "data")
    Path("mine.py").write_text(RULE)
    succeed(
        ["sh", "-c", f"ip link add hub type bridge && ip address add {NET}.1/24 dev hub && ip link set hub up"], "."
    )
    nodes = [start_node(2, "--port=6379", "--cpus=0")]
    try:
        succeed([sys.executable, "-m", "mse.execution.cluster", HEAD, 1], ".")
        nodes += [start_node(number, f"--join={HEAD}", "--cpus=1") for number in (3, 4)]
        succeed([sys.executable, "-m", "mse.execution.cluster", HEAD, 3], ".")
        survive(nodes[1:])
        refuse()
    finally:
        for node in nodes:
            node.kill()


if __name__ == "__main__":
    main()
