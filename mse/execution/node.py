"""`python -m mse.execution.node`: run one node of a Ray cluster until it is stopped.

It is `ray start --block`, without the usage report, the query for cloud metadata and the dashboard, and with a token.
"""

import argparse
import ipaddress
import os
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

from mse.execution.backend import usable_cpus
from mse.execution.ray_session import LOOPBACK, QUIET, private_home

STORE = 500 * 2**20  # bytes of shared memory; Ray would claim 30% of the machine's
GRACE = 20.0  # seconds for Ray to end its own processes
_RAY = """
import os, sys
from ray._private import services
from ray.scripts.scripts import main
own = sys.argv.pop(1)
services.get_node_ip_address = lambda address=None: own
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
main()
"""
"""The `ray` command. Even when told its address, it would look for it by routing to a public one.

So would the agent that it starts, for a label. The variable, set once Ray has read it here, reaches children alone.
"""


def has_token() -> bool:
    return bool(os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH"))


def token_file() -> dict[str, str]:
    """Point Ray at the token in the real home, which it would not find from its private one."""
    path = Path("~/.ray/auth_token").expanduser()
    return {"RAY_AUTH_TOKEN_PATH": str(path)} if not has_token() and path.is_file() else {}


def stop(process: "subprocess.Popen[bytes]") -> None:
    process.terminate()
    try:
        process.wait(GRACE)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _stop_at_end_of_input(process: "subprocess.Popen[bytes]") -> None:
    """A pipe closes even when the process that holds it is killed."""
    while os.read(sys.stdin.fileno(), 1024):
        pass
    process.terminate()


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m mse.execution.node", description=__doc__)
    parser.add_argument("--host", required=True, help="this node's own name or address, as the others reach it")
    role = parser.add_mutually_exclusive_group(required=True)
    role.add_argument("--port", type=int, help="be the head, on this port")
    role.add_argument("--join", metavar="HOST:PORT", help="be a worker of this head")
    parser.add_argument("--cpus", type=int, default=usable_cpus(), help="default: all that this process may use")
    parser.add_argument("--tethered", action="store_true", help="also stop when the standard input is closed")
    arguments = parser.parse_args()
    os.environ.update(token_file())
    if os.environ.setdefault("RAY_AUTH_MODE", "token") == "token" and not has_token():
        parser.error("set RAY_AUTH_TOKEN to the same secret on all nodes: whoever reaches Ray's ports can run code")
    try:
        address = socket.gethostbyname(arguments.host)
    except (OSError, UnicodeError) as error:
        parser.error(f"--host {arguments.host} has no address ({error})")
    meant = address == "127.0.0.1" and arguments.host in (address, "localhost")  # a cluster on this machine alone
    if not meant and (ipaddress.ip_address(address).is_loopback or ipaddress.ip_address(address).is_unspecified):
        parser.error(
            f"--host {arguments.host} means {address} here, a loopback or wildcard address that no other machine can "
            "use (see /etc/hosts). Give this node's address on the cluster's network, in numbers, as `ip address` "
            "shows it. For a cluster on this machine alone, give 127.0.0.1"
        )
    with private_home() as environment:
        command = [
            sys.executable, "-c", _RAY, address, "start", "--block", "--disable-usage-stats",
            f"--node-ip-address={address}", f"--num-cpus={arguments.cpus}", "--num-gpus=0",
            f"--object-store-memory={STORE}", f"--temp-dir={environment['HOME']}",
        ]  # fmt: skip
        head = ["--head", f"--port={arguments.port}", "--include-dashboard=false"]
        command += [f"--address={arguments.join}"] if arguments.join else head
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        environment |= QUIET | (LOOPBACK if ipaddress.ip_address(address).is_loopback else {})
        environment["RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S"] = "1"  # Ray would wait 30 s; a lost chunk is run again
        process = subprocess.Popen(command, env=os.environ | environment, stdout=subprocess.DEVNULL)
        print(
            f"Starting a Ray node with {arguments.cpus} CPU(s) for {arguments.join or f'{address}:{arguments.port}'}.",
            flush=True,
        )
        if arguments.tethered:
            threading.Thread(target=_stop_at_end_of_input, args=[process], daemon=True).start()
        try:
            return process.wait()
        except KeyboardInterrupt:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            stop(process)
            return 0


if __name__ == "__main__":
    sys.exit(main())
