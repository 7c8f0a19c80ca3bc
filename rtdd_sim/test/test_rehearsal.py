"""What `rtdd compile` leaves in the cache is all that a drive needs."""

import subprocess
import sys

# In a process of its own, a kernel has a signature only once it has been compiled or loaded.
PROGRAM = """
import sys
from numba.core.dispatcher import Dispatcher
from rtdd_sim import rehearsal, runner, scenario

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("rtdd_")]
    kernels = [k for module in modules for k in vars(module).values() if type(k) in KINDS]
    return {f"{k.py_func.__name__}{signature}" for k in kernels for signature in k.signatures}

KINDS = Dispatcher.__subclasses__()
rehearsal.compile_kernels(rehearsal.shipped_choices())
rehearsed = loaded()
assert len(rehearsed) > 30
for name, settings in (
    ("demo", {"profile": "paper"}),
    ("overtake", {"predictions": "worst-case", "use_map": False}),
    ("blind_corner", {"predictions": "crowd", "sensors": "lidar+camera", "perturb": True}),
):
    drive = scenario.load_scenario(scenario.find_scenario(name))
    simulation = runner.Simulation(drive, runner.Settings(**settings))
    while simulation.now < 1.2:
        simulation.step()
print("missed:", *sorted(loaded() - rehearsed))
"""


def test_no_drive_needs_a_kernel_that_the_rehearsal_left_out():
    output = subprocess.check_output([sys.executable, "-c", PROGRAM], text=True)
    assert output.splitlines()[-1] == "missed:"
