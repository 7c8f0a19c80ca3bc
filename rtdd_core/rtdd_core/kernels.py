"""Calling a drive's compiled functions by address.

The closed loop is compiled once, and cached on disk, for every kind of drive. Numba can do neither
for a function that takes other functions as arguments, so it takes their addresses.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import cfunc, njit, types
from numba.extending import intrinsic

# For hot functions that allocate nothing. Counting references to their arrays doubles their time.
leaf = njit(cache=True, error_model="numpy", forceinline=True, _nrt=False)


def _signature(inputs: int, outputs: int) -> Any:
    numbers = [types.float64] * inputs
    return types.UniTuple(types.float64, outputs)(types.CPointer(types.float64), *numbers)


def dynamics_kernel(function: Callable[..., tuple[float, float, float, float]]) -> Any:
    """Compile a high-fidelity model, saturations included:

    (parameters, turn, speed, turn command, speed command)
    -> (turn', speed', yaw rate, sideways speed of base_link)
    """
    return cfunc(_signature(4, 4), cache=True)(function)


def tracking_kernel(function: Callable[..., tuple[float, float]]) -> Any:
    """Compile a tracking controller u_k:

    (parameters, along, across, heading error, turn, speed, k1, k2, s, s') -> the two commands

    The errors are the robot's pose in the frame of the desired one. s falls from 1 to 0 in braking.
    """
    return cfunc(_signature(9, 2), cache=True)(function)


def _caller(outputs: int) -> Any:
    def call(_: Any, address: Any, parameters: Any, numbers: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            double = ir.DoubleType()
            inputs = [double.as_pointer(), *[double] * numbers.count]
            kind = ir.FunctionType(ir.ArrayType(double, outputs), inputs)
            values = [builder.extract_value(arguments[2], i) for i in range(numbers.count)]
            pointer = builder.inttoptr(arguments[1], inputs[0])
            function = builder.inttoptr(arguments[0], kind.as_pointer())
            return builder.call(function, [pointer, *values])

        inputs = types.UniTuple(types.float64, numbers.count)
        return types.UniTuple(types.float64, outputs)(address, parameters, inputs), generate

    return intrinsic(call)


call_dynamics = _caller(4)
call_tracking = _caller(2)
