"""`python -m rtdd_ros.start MODULE ...` runs a node, and leaves quietly on an early Ctrl-C.

Imports take a while on a first run. Nothing moves before the node sets its own handlers.
"""

import os
import runpy
import signal
import sys

if __name__ == "__main__":
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
