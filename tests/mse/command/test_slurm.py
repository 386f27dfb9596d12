"""Both ways onto Slurm, on a real one-node Slurm in namespaces of its own. `make test-slurm` runs this.

It needs slurm-wlm and munge installed, but none of their services running. Each test runs this file as a script.
"""

import os
import re
import secrets
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from isolation import (
    FISHMSE,
    ISOLATED,
    ROOT,
    assert_same_results,
    call,
    environment,
    facts,
    needs_namespaces,
    slow,
    succeed,
    until,
)  # fmt: skip

pytestmark = [needs_namespaces, slow("FISHMSE_SLURM_TESTS", "test-slurm")]
ADDRESS = "10.213.1.1"
CONFIGURATION = """
ClusterName=test
SlurmctldHost=node
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={0}/munge.socket,cred_expire=15
StateSaveLocation={0}/state
SlurmdSpoolDir={0}/spool
SlurmctldPidFile={0}/slurmctld.pid
SlurmdPidFile={0}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=node CPUs=2 RealMemory=4000 State=UNKNOWN
PartitionName=all Nodes=node Default=YES MaxTime=INFINITE State=UP
"""
RUN = ["estimator=shortcut", "years=3", "iterations=300", "hcr=custom", "hcr._target_=mine.rule"]
RULE = """
import os, time
def rule(ssb, f):
    if "SLURM_JOB_ID" in os.environ and "SLURM_RESTART_COUNT" not in os.environ and f == 0.2 and len(ssb) > 1:
        with open("calls", "a") as calls:
            if calls.write(".") and calls.tell() > 3:  # after one chunk, dawdle until the time limit
                time.sleep(3600)
    if "SLURM_JOB_ID" in os.environ and f == 0.4:
        raise ValueError("too high")
    return f + 0 * ssb
"""


@pytest.mark.parametrize("way", ["launcher", "allocation"])
def test_a_job_that_runs_out_of_time_is_requeued_and_resumes(tmp_path, way):
    missing = [name for name in ("slurmd", "slurmctld", "munged") if not shutil.which(name, path=environment()["PATH"])]
    if missing:
        pytest.skip(f"{', '.join(missing)} not found: install slurm-wlm and munge")
    print(succeed([*ISOLATED, sys.executable, __file__, way], tmp_path, timeout=1500).stdout)


def start_slurm():
    folder = Path("/run/own")  # short, for the sockets
    Path("hosts").write_text(f"127.0.0.1 localhost\n{ADDRESS} node\n")
    script = f"""set -e; hostname node; mount --bind hosts /etc/hosts; mount -t tmpfs own /run; mkdir {folder}
        ip link add hub type bridge; ip address add {ADDRESS}/24 dev hub; ip link set hub up"""
    succeed(["sh", "-c", script], ".")
    (folder / "key").write_bytes(secrets.token_bytes(128))
    (folder / "key").chmod(0o400)
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder))
    os.environ.update(SLURM_CONF=str(folder / "slurm.conf"), TMPDIR=str(folder))
    files = [f"--{name}-file={folder}/{name}" for name in ("key", "pid", "seed", "log")]
    succeed(["munged", "--force", f"--socket={folder}/munge.socket", *files], ".")
    for daemon in ("slurmctld", "slurmd"):
        with Path(f"{daemon}.log").open("w") as log:
            subprocess.Popen([daemon, "-D"], env=environment(), stdout=log, stderr=log)
    until(lambda: "idle" in call(["sinfo", "--noheader"], ".").stdout, "Slurm", 120)


def launcher():
    slurm = ["hydra/launcher=submitit_slurm", "hydra.launcher.timeout_min=2", "hydra.launcher.signal_delay_s=30"]
    done = call([*FISHMSE, "-m", *RUN, "hcr.f=0.2,0.3,0.4", *slurm, "out=Å (1)"], ".")
    print(done.stdout, done.stderr)
    assert done.returncode == 1 and [job["status"] for job in facts("Å (1)")["jobs"]] == ["ok", "ok", "failed"]
    assert "too high" in facts("Å (1)")["jobs"][2]["error"] and not list(Path().rglob("*.pkl"))
    assert facts("Å (1)")["computed_replicates"] == 300  # the unfished run alone
    return "Å (1)/hcr.f=0.2", "".join(path.read_text() for path in Path("Å (1)").rglob("*.err"))


def allocation():
    options = ["--nodes=1", "--cpus-per-task=1", "--time=3", "--signal=B:USR1@30", "--output=job.log"]
    succeed(["sbatch", *options, ROOT / "examples/ray_on_slurm.sbatch", *RUN, "hcr.f=0.2", "out=ray"], ".")
    until(lambda: not succeed(["squeue", "--noheader"], ".").stdout, "the job", 900)
    log = Path("job.log").read_text()
    print(log)
    assert (facts("ray")["backend"], facts("ray")["workers"]) == ("ray", 1) and "requeueing" in log
    return "ray", log


def main(way):
    Path("mine.py").write_text(RULE)
    succeed([*FISHMSE, *RUN, "hcr.f=0.2", "backend=serial", "out=serial"], ".")
    start_slurm()
    folder, log = way()
    assert re.search(r"Resuming: \d+ of 300", log) and "Restarts=1" in succeed(["scontrol", "show", "job"], ".").stdout
    assert_same_results(folder, "serial")


if __name__ == "__main__":
    main({"launcher": launcher, "allocation": allocation}[sys.argv[1]])
