"""A numba pipeline in which an index is never counted from the end of its array.

numba tests every signed index for being negative, which is about half the instructions of a kernel
that mostly looks things up. Here only a constant index, such as `earn[-1]`, may be negative.
"""

from typing import Any

from numba import types
from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.untyped_passes import LiteralPropagationSubPipelinePass
from numba.extending import intrinsic


@intrinsic
def _unsigned(context: Any, index: Any) -> Any:
    result = types.uint64 if isinstance(index, types.Integer) else index
    return result(index), lambda context, builder, _, args: context.cast(builder, args[0], index, result)


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(FunctionPass):
    _name = "trackalloc_unsigned_indices"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            body = []
            for statement in block.body:
                access = statement.value if isinstance(statement, ir.Assign) else statement
                if isinstance(access, ir.SetItem) or getattr(access, "op", None) == "getitem":
                    loc = statement.loc
                    cast, index = (block.scope.redefine(name, loc) for name in ("$cast", "$index"))
                    body.append(ir.Assign(ir.Global("_unsigned", _unsigned, loc), cast, loc))
                    body.append(ir.Assign(ir.Expr.call(cast, [access.index], (), loc), index, loc))
                    access.index = index
                body.append(statement)
            block.body = body
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


class UnsignedPipeline(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_UnsignedIndices, LiteralPropagationSubPipelinePass)
        passes.finalize()
        return [passes]
