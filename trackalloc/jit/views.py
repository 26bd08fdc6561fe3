"""Passes a named tuple of arrays between kernels as one pointer.

numba would pass each field of each array by itself, which comes to hundreds of arguments a call and to most
of the code that it has to compile. Only the classes that a kernel names in its annotations are affected.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any, get_type_hints

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

_typeof_tuple = typeof_impl.dispatch(tuple)


class TupleView(types.Type):
    """The numba type of a pointer to a named tuple.

    The tuple lies on the stack of the call from Python, which outlives every use of the pointer.
    """

    def __init__(self, fields: Any) -> None:
        self.fields = fields
        # The name identifies the type, and the symbols of the functions that take it.
        described = f"{fields.instance_class.__module__} {fields.fields} {fields}"
        digest = hashlib.blake2b(described.encode(), digest_size=8).hexdigest()
        super().__init__(f"View({fields.instance_class.__name__}{digest})")


register_model(TupleView)(models.OpaqueModel)


def pass_tuples_by_pointer(function: Callable[..., Any]) -> None:
    """Registers the named tuples in a function's annotations, and those nested in them, as views."""
    for kind in function.__annotations__.values():
        _register(kind)


@cache
def _register(kind: Any) -> None:
    if isinstance(kind, type) and issubclass(kind, tuple) and hasattr(kind, "_fields"):
        typeof_impl.register(kind)(_typeof)
        for field in get_type_hints(kind).values():
            _register(field)


def _typeof(value: Any, context: Any) -> Any:
    """Types a registered tuple as a view. One of plain numbers stays a tuple, since kernels make those."""
    found = _typeof_tuple(value, context)
    return TupleView(found) if any(isinstance(field, types.Array | TupleView) for field in found) else found


@unbox(TupleView)
def _unbox(view: TupleView, value: Any, call: Any) -> Any:
    """Converts a tuple from Python, stores it on the stack, and returns the pointer."""
    native = call.unbox(view.fields, value)
    place = cgutils.alloca_once_value(call.builder, native.value)
    return NativeValue(call.builder.bitcast(place, cgutils.voidptr_t), native.is_error, native.cleanup)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    """Tells numba the type of each field of a view."""

    key = TupleView

    def generic_resolve(self, view: TupleView, name: str) -> Any:  # type: ignore[override]
        names = view.fields.fields
        return view.fields[names.index(name)] if name in names else None


@lower_getattr_generic(TupleView)
def _load_field(context: Any, builder: Any, view: TupleView, pointer: Any, name: str) -> Any:
    """Emits the code that reads one field through the pointer."""
    index = view.fields.fields.index(name)
    whole = builder.bitcast(pointer, context.get_value_type(view.fields).as_pointer())
    field = builder.load(cgutils.gep_inbounds(builder, whole, 0, index))
    # A tuple never changes, so LLVM may keep the field in a register across stores to the arrays.
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return impl_ret_borrowed(context, builder, view.fields[index], field)
