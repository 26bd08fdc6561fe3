"""A vectorised maximum, which numba does not find by itself in loops as short as a window."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from trackalloc.jit import LANES
from trackalloc.jit.decorators import inlined
from trackalloc.jit.mode import CHECKED, TUNED


def _as_loop(target: Any, at: int, source: Any, start: int, offset: float) -> None:
    """The plain form of `raise_lanes`, which also allows indices to be checked."""
    for k in range(LANES):
        target[at + k] = max(target[at + k], source[start + k] + offset)


def _as_vector(context: Any, target: Any, at: Any, source: Any, start: Any, offset: Any) -> Any:
    """The form of `raise_lanes` that emits LLVM vector instructions for arrays of float64."""
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def address(position: int) -> Any:
            data = context.make_array(signature.args[position])(context, builder, args[position]).data
            return builder.bitcast(builder.gep(data, [args[position + 1]]), vector.as_pointer())

        single = builder.insert_element(ir.Constant(vector, ir.Undefined), args[4], ir.IntType(32)(0))
        first_lane = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        spread = builder.shuffle_vector(single, single, first_lane)
        offered = builder.fadd(builder.load(address(2), align=8), spread)
        held = builder.load(address(0), align=8)
        # A compare and select would become a masked store, which is many times slower on AMD processors.
        binary = ir.FunctionType(vector, [vector, vector])
        maximum = cgutils.get_or_insert_function(builder.module, binary, f"llvm.maxnum.v{LANES}f64")
        builder.store(builder.call(maximum, [offered, held], fastmath=("nnan", "nsz")), address(0), 8)
        return context.get_dummy_value()

    return types.void(target, types.int64, source, types.int64, types.float64), generate


raise_lanes: Any = intrinsic(_as_vector) if TUNED and not CHECKED else inlined(_as_loop)
"""Raises each of the `LANES` numbers from `target[at]` to its counterpart from `source[start]` plus `offset`,
if that is larger."""
