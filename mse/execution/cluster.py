"""Connect to a Ray cluster that is already running.

`python -m mse.execution.cluster HOST:PORT NODES` waits until a cluster that is starting has so many nodes.
"""

import contextlib
import json
import os
import platform
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from importlib.metadata import version
from types import ModuleType
from typing import Any
from unittest.mock import patch

from mse.execution import node
from mse.execution.backend import Backend
from mse.execution.pool import ClusterError
from mse.execution.ray_session import QUIET, connected, private_home
from operating_models.errors import InputError

CONNECT = 5.0  # seconds to reach the head's port
ANSWER = 30.0  # seconds for the head to answer, with the time that it takes to import Ray
JOIN = 90.0  # seconds for this machine to join
START = 300.0  # seconds for a new cluster to come up
_ASK = """
import json, sys
from ray._raylet import GcsClient
try:
    head = GcsClient(address=sys.argv[1])
    answer = json.loads(head.internal_kv_get(b"CLUSTER_METADATA", namespace=b"cluster"))
    answer["nodes"] = [each.node_manager_address for each in head.get_all_node_info().values() if each.state == 0]
except Exception as error:
    answer = {"error": type(error).__name__}
print(json.dumps(answer))
"""
_IMPATIENT = {"RAY_py_gcs_connect_timeout_s": "5", "RAY_gcs_rpc_server_connect_timeout_s": "5"}


@contextlib.contextmanager
def cluster_ray(backend: Backend) -> Iterator[ModuleType]:
    """The `ray` module, connected to the cluster. A machine outside it joins for the while, offering no CPUs."""
    address, own = reach(backend)
    with patch.dict(os.environ, _as_client()), private_home() as environment, contextlib.ExitStack() as stack:
        cluster = _ask(address, environment)
        check_versions(address, cluster)
        here = next((each for each in (own, *cluster["nodes"]) if each in cluster["nodes"] and _is_ours(each)), None)
        if here is None:
            stack.enter_context(_joined(address, own, environment))
        import ray

        # Ray would look for this machine's address by routing to a public one.
        stack.enter_context(patch("ray._private.services.get_node_ip_address", return_value=here or own))
        with connected(ray, environment, address=address, _node_ip_address=here or own):
            yield ray


def _as_client() -> dict[str, str]:
    token = node.token_file()
    mode = os.environ.get("RAY_AUTH_MODE") or ("token" if token or node.has_token() else "disabled")
    return QUIET | token | {"RAY_AUTH_MODE": mode}


def wait_for(address: str, nodes: int) -> None:
    deadline, finding = time.monotonic() + START, ""
    with patch.dict(os.environ, _as_client()), private_home() as environment:
        while time.monotonic() < deadline:
            try:
                alive = len(_ask(reach(Backend(address=address))[0], environment)["nodes"])
                if alive >= nodes:
                    return
                finding = f"It has {alive} of {nodes} nodes."
            except ClusterError as error:
                finding = str(error)
            time.sleep(2.0)
    raise ClusterError(f"The Ray cluster at {address} did not come up in {START:.0f} s. {finding}")


def reach(backend: Backend) -> tuple[str, str]:
    """The head's address in numbers, and this machine's as the head sees it. Ray alone would retry for minutes."""
    host, port = backend.head()
    try:
        with socket.create_connection((host, port), CONNECT) as link:
            head, own = link.getpeername()[0], link.getsockname()[0]
    except (OSError, UnicodeError) as error:
        raise ClusterError(
            f"backend.address={backend.address} cannot be reached ({getattr(error, 'strerror', None) or error}). "
            "Check that the cluster's head is running there, and that no firewall is in the way."
        ) from None
    return f"[{head}]:{port}" if ":" in head else f"{head}:{port}", own


def check_versions(address: str, cluster: dict[str, Any]) -> None:
    theirs = f"Ray {cluster['ray_version']} on Python {cluster['python_version']}"
    ours = f"Ray {version('ray')} on Python {platform.python_version()}"
    if theirs != ours:
        raise ClusterError(
            f"Version mismatch: the cluster at {address} runs {theirs}, and this is {ours}. "
            "Install the same versions, to the last digit, on all nodes."
        )


def _ask(address: str, environment: dict[str, str]) -> dict[str, Any]:
    """The cluster's versions and live nodes. In a process of its own, since Ray's client may hang, print or abort."""
    try:
        done = subprocess.run(
            [sys.executable, "-c", _ASK, address], env=os.environ | environment | _IMPATIENT, capture_output=True,
            timeout=ANSWER, check=False,
        )  # fmt: skip
        answer: dict[str, Any] = json.loads(done.stdout.splitlines()[-1])
    except (subprocess.TimeoutExpired, ValueError, IndexError):
        answer = {"error": ""}
    if answer.get("error") == "AuthenticationError":
        raise ClusterError(f"The Ray cluster at {address} wants its token. Set RAY_AUTH_TOKEN as it is on the head.")
    if "error" in answer:
        raise ClusterError(
            f"Something listens at {address}, but does not answer as the head of a Ray cluster. "
            "Give the port that the head was started with (often 6379), not that of its dashboard or client server."
        )
    return answer


def _is_ours(address: str) -> bool:
    """Only an address of this machine can be bound."""
    try:
        socket.create_server((address, 0), family=socket.AF_INET6 if ":" in address else socket.AF_INET).close()
    except OSError:
        return False
    return True


@contextlib.contextmanager
def _joined(address: str, own: str, environment: dict[str, str]) -> Iterator[None]:
    """Ray's driver needs a node on its own machine."""
    command = [sys.executable, "-m", node.__name__, f"--host={own}", f"--join={address}", "--cpus=0", "--tethered"]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        deadline = time.monotonic() + JOIN
        while own not in _ask(address, environment)["nodes"]:
            if process.poll() is not None or time.monotonic() > deadline:
                raise ClusterError(
                    f"This machine ({own}) cannot join the Ray cluster at {address}. The nodes must be able to reach "
                    "it too. Run fishmse on one of the cluster's nodes."
                )
            time.sleep(1.0)
        yield
    finally:
        process.communicate()


if __name__ == "__main__":
    try:
        wait_for(sys.argv[1], int(sys.argv[2]))
    except (IndexError, ValueError) as failure:
        sys.exit(f"Error: {failure}" if isinstance(failure, InputError) else __doc__)
