"""numba's compiler pipeline, with two changes that make kernels run and compile faster.

First, an index is never counted from the end of its array. numba tests every signed index for being negative,
which is about half the instructions of a kernel that mostly looks things up. Here only a constant index, such
as `reward[-1]`, may be negative.

Second, a function that Python cannot call gets no machine code of its own. numba would optimise it and make
its machine code, and then do both again inside each of its callers.
"""

from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.untyped_passes import LiteralPropagationSubPipelinePass
from numba.extending import intrinsic


@intrinsic
def _unsigned(context: Any, index: Any) -> Any:
    """Casts an integer index to an unsigned one, and leaves any other index as it is."""
    result = types.uint64 if isinstance(index, types.Integer) else index
    return result(index), lambda context, builder, _, args: context.cast(builder, args[0], index, result)


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(FunctionPass):
    """A compiler pass that wraps the index of every item access in `_unsigned`."""

    _name = "trackalloc_unsigned_indices"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        """Rewrites one function, and tells numba that it has changed."""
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


class _CalleeLibrary(JITCodeLibrary):
    """A code library that holds a function's LLVM code for linking, and no machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # numba writes to the function's environment variable, so that alone must exist.
        variables = (variable.name for variable in self._final_module.global_variables)
        lines = [f'@"{name}" = common global ptr null' for name in variables if "NumbaEnv" in name]
        header = str(self._codegen._create_empty_module("environment"))
        self._codegen._add_module(llvm.parse_assembly("\n".join([header, *lines])))
        self._codegen._engine.finalize_object()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


for _method in ("_optimize_final_module", "_finalize_final_module", "get_pointer_to_function"):
    getattr(JITCodeLibrary, _method)  # after a rename, an override would never be called


class KernelPipeline(CompilerBase):
    """numba's nopython pipeline with `_UnsignedIndices` and `_CalleeLibrary`."""

    def define_pipelines(self) -> list[Any]:
        """Returns the passes that numba is to run."""
        state = self.state
        if state.flags.no_cpython_wrapper and state.library is None:
            state.library = _CalleeLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        passes = DefaultPassBuilder.define_nopython_pipeline(state)
        passes.add_pass_after(_UnsignedIndices, LiteralPropagationSubPipelinePass)
        passes.finalize()
        return [passes]
