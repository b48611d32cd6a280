"""The environment variables that decide how far ROS looks, and which libraries it loads."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path

RANGE, PEERS = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_STATIC_PEERS"
_SERVER, _ONLY = "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"
_WHEELS_GUARD = "_ROS_WHEELS_BOOTSTRAP_COMPLETE"


def _distro(environment: Mapping[str, str]) -> str:
    """Return the distribution that rclpy is from; pip's wheels ignore one that was sourced."""
    return "" if _WHEELS_GUARD in environment else environment.get("ROS_DISTRO", "")


def discovery(network: str, environment: Mapping[str, str]) -> dict[str, str]:
    """Return the variables to set for `network:=`. An empty value means to unset one.

    With neither `local` nor `lan` the environment holds, and if it is silent the run is local.
    """
    humble = _distro(environment) == "humble"  # which knows no range
    if network == "lan":
        return {RANGE: "SUBNET", _ONLY: "0" * humble}
    if network == "local":
        return {RANGE: "LOCALHOST", PEERS: "", _SERVER: "", _ONLY: "1" * humble}
    if humble:
        return {} if environment.get(_ONLY) else {_ONLY: "1"}
    return {} if environment.get(RANGE) else {RANGE: "LOCALHOST"}


def exposure(environment: Mapping[str, str]) -> str:
    """Return a warning if these variables open a run to other computers, or else ""."""
    distro, get = _distro(environment), environment.get
    middleware = get("RMW_IMPLEMENTATION", "")
    if "zenoh" in middleware:
        return f"{middleware} ignores network:=; its router decides who can reach this run"
    if get(_SERVER):
        cause = f"{_SERVER}={get(_SERVER)}"
    elif get(_ONLY) == "1" and distro in ("humble", "iron", "jazzy"):
        return ""
    elif distro == "humble":
        cause = f"{_ONLY} is not 1"
    elif get(RANGE) in ("SUBNET", "SYSTEM_DEFAULT"):
        cause = f"{RANGE}={get(RANGE)}"
    elif get(PEERS) and get(RANGE) != "OFF":
        cause = f"{PEERS}={get(PEERS)}"
    else:
        return ""
    return (
        f"this run is open to the network ({cause}): any computer in ROS domain "
        f"{get('ROS_DOMAIN_ID') or 0} can read the EMG and command the robot; "
        "network:=local keeps discovery on this one"
    )


def overlaid(environment: Mapping[str, str], changes: Mapping[str, str]) -> dict[str, str]:
    """Return an environment with these changes, where an empty value removes a variable."""
    return {k: v for k, v in {**environment, **changes}.items() if v or k not in changes}


def without_wheels() -> dict[str, str]:
    """Return this environment for a program of a real installation, without pip's ROS libraries."""
    environment = dict(os.environ)
    if environment.pop(_WHEELS_GUARD, ""):
        paths = environment.get("LD_LIBRARY_PATH", "").split(os.pathsep)
        ours = Path(sys.prefix).resolve()
        kept = (path for path in paths if not Path(path).resolve().is_relative_to(ours))
        environment["LD_LIBRARY_PATH"] = os.pathsep.join(kept)
    return environment
