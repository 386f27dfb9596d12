"""Ray on this machine: the very same numbers, quietly, and on loopback alone."""

import json
import sys

import pytest
from isolation import (
    FISHMSE,
    ISOLATED,
    TRACED,
    assert_same_results,
    facts,
    needs_namespaces,
    needs_strace,
    reached,
    slow,
    succeed,
    trajectories,
)

pytestmark = needs_namespaces
WITH_SAM = ["years=3"]


@pytest.mark.parametrize(("workers", "iterations"), [(1, 17), (2, 70)])
def test_replicate_17_is_the_same_for_any_workers_and_iterations(fishmse, tmp_path, workers, iterations):
    """Also user case 20: every replicate has parameters of its own, and keeps them on any worker."""
    home = tmp_path / "home"
    home.mkdir()
    command = [*FISHMSE, *WITH_SAM, "backend=ray", f"backend.workers={workers}", f"iterations={iterations}", "out=ray"]
    done = succeed([*ISOLATED, *command], tmp_path, HOME=str(home), **_caches())
    fishmse(*WITH_SAM, "backend=serial", "iterations=20", "out=serial")
    on_ray, serial = (trajectories(name).query("iteration <= 17") for name in ("ray", "serial"))
    assert on_ray.equals(serial) and serial.query("year == 2010").ssb.nunique() == 17
    assert (facts("ray")["backend"], facts("ray")["workers"]) == ("ray", workers)
    ours = [*facts("ray")["account"], "SAM uses", "Compiling"]
    others = [line.split()[0] for line in done.stderr.splitlines() if not line.startswith(tuple(ours))]
    assert others == ["Back", "Replicates"]
    assert not list(home.iterdir())


def _caches():
    import matplotlib

    from mse.numerics.cache import cache_root

    return {
        "FISHMSE_CACHE": str(cache_root()),
        "XDG_CACHE_HOME": str(cache_root()),
        "MPLCONFIGDIR": matplotlib.get_cachedir(),
    }


@needs_strace
def test_a_sweep_on_three_workers_stays_on_loopback_and_equals_the_serial_one(fishmse, tmp_path):
    rule = "def rule(ssb, f):\n    assert f < 0.3 or len(ssb) < 2, 'too high'\n    return f + 0 * ssb\n"
    (tmp_path / "picky.py").write_text(rule)
    sweep = ["-m", "estimator=shortcut", "years=3", "iterations=10", "hcr=custom", "hcr._target_=picky.rule"]
    command = [*FISHMSE, *sweep, "hcr.f=0.4,0.1", "backend=ray", "backend.workers=3", "out=ray"]
    done = succeed([*ISOLATED, *TRACED, "sh", "-c", '"$@"; test $? = 1', "sh", *command], tmp_path)
    assert {"127.0.0.1"} <= reached(tmp_path) <= {"127.0.0.1", "::1"}
    assert done.stderr.count("Back end: Ray") == 1 and "too high" in facts("ray")["jobs"][0]["error"]
    fishmse(*sweep[1:], "hcr.f=0.1", "backend=serial", "out=serial")
    assert_same_results("ray/hcr.f=0.1", "serial")


NOTEBOOK = """
from unittest.mock import patch
import ray
from ray._private.authentication.authentication_utils import is_token_auth_enabled
from mse.execution.ray_session import local_ray
assert not is_token_auth_enabled()  # which Ray now remembers
with patch("ray._private.services.node_ip_address_from_perspective", side_effect=AssertionError), local_ray(1):
    print(ray.get(ray.remote(lambda: 7).remote()), ray.nodes()[0]["NodeManagerAddress"], is_token_auth_enabled())
"""


@needs_strace
def test_the_private_ray_stays_on_loopback_and_has_its_token_after_an_earlier_import(tmp_path):
    done = succeed([*ISOLATED, *TRACED, sys.executable, "-c", NOTEBOOK], tmp_path, RAY_AUTH_MODE="disabled")
    assert done.stdout.split() == ["7", "127.0.0.1", "True"] and reached(tmp_path) <= {"127.0.0.1", "::1"}


@slow("FISHMSE_CLUSTER_TESTS", "test-cluster")
def test_the_first_run_says_that_it_compiles_and_no_worker_compiles_again(tmp_path):
    """A rule notes, in each process that runs it, whether that process has compiled anything."""
    (tmp_path / "spy.py").write_text(SPY)
    command = [*FISHMSE, *WITH_SAM, "iterations=64", "backend=ray", "backend.workers=2"]
    command += ["hcr=custom", "hcr._target_=spy.rule", f"hcr.folder='{tmp_path}'"]
    done = succeed([*ISOLATED, *command], tmp_path, FISHMSE_CACHE=str(tmp_path / "cache"))
    assert done.stderr.count("Compiling") == 1
    compiled = [json.loads(path.read_text()) for path in tmp_path.glob("*.compiled")]
    assert len(compiled) >= 2 and compiled.count(True) == 1


SPY = """
import json, os, pathlib
def rule(ssb, folder: str):
    from mse.numerics.jit import _Announce
    pathlib.Path(folder, f"{os.getpid()}.compiled").write_text(json.dumps(_Announce.said))
    return 0.3 + 0 * ssb
"""
