"""`python -m rtdd_ros.start MODULE ...` runs a node that shares its launcher's terminal.

It leaves quietly on an early Ctrl-C: nothing moves before the node sets its own handlers. It
ignores Ctrl-Z, which would freeze the controller in mid-motion.
"""

import os
import runpy
import signal
import sys

if __name__ == "__main__":
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    for number in (signal.SIGTSTP, signal.SIGTTIN, signal.SIGTTOU):
        signal.signal(number, signal.SIG_IGN)
    try:
        runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
    finally:  # Python drops its handlers as it exits, and a repeated Ctrl-C would look like a crash
        signal.signal(signal.SIGINT, signal.SIG_IGN)
