"""Keeps simulations, replays and tests from ever reaching a real robot, or one another."""

import os
import socket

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


def keep_on_loopback() -> None:
    """Turn off discovery beyond this machine, whatever the shell had set."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":  # it knows only the older switch
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)
