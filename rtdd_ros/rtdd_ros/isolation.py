"""Before ROS starts: is it there, and can a simulation, replay or test reach a real robot?"""

import os
import socket
from importlib.util import find_spec

from rtdd_core.errors import InputError

# Higher domains map to ports that Linux hands out to other programs; 0 is everyone's default.
_DOMAINS = range(1, 101)
_claims: list[socket.socket] = []


def isolate() -> int:
    """Confine ROS to this machine and to a domain that no other rtdd run holds; return the domain.

    It edits `os.environ`, so call it before `rclpy.init` and before starting nodes. The claim
    lasts until this process ends or calls it again.
    """
    keep_on_loopback()
    shell_domain = os.environ.get("ROS_DOMAIN_ID")
    for offset in _DOMAINS:
        domain = _DOMAINS[(os.getpid() + offset) % len(_DOMAINS)]
        if str(domain) == shell_domain:
            continue
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0rtdd-domain-{domain}")
        except OSError:
            claim.close()
            continue
        while _claims:
            _claims.pop().close()
        _claims.append(claim)
        os.environ["ROS_DOMAIN_ID"] = str(domain)
        return domain
    raise OSError("every ROS domain on this machine is held by another run")


def confine() -> str:
    """As `isolate`, for a simulation that people talk to: a domain that the shell has set is kept.

    Returns a line that tells them how to reach it.
    """
    keep_on_loopback()
    domain = os.environ.get("ROS_DOMAIN_ID") or isolate()
    return f"Running on this machine only. To reach the nodes: export ROS_DOMAIN_ID={domain}"


def keep_on_loopback() -> None:
    """Turn off discovery beyond this machine, whatever the shell had set."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":  # it knows only the older switch
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)


def require_ros() -> None:
    """Raise InputError, with the remedy, unless rclpy and the messages are installed."""
    if find_spec("rclpy") is None:
        raise InputError(
            "ROS 2 is not installed: source a distribution, or install rtdd's `ros` extra; "
            "then run `rtdd messages`"
        )
    for package in ("rtdd_msgs", "tf2_msgs", "ackermann_msgs"):
        spec = find_spec(package)
        if spec is None or spec.origin is None:  # a source folder imports as an empty namespace
            raise InputError(f"{package} is not built: run `rtdd messages`")
