"""Passing a named tuple of arrays between compiled functions by its address.

numba passes a tuple word by word, and an array is about ten words. With dozens of arrays, that makes each call slow
to run and slower to compile.
"""

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, overload, register_model

Value = TypeVar("Value")


def by_reference(value: Value) -> Value:
    """In compiled code, a stand-in with the same fields, valid until the function that made it returns.

    Fields that are named tuples are references too.
    """
    return value


class _Reference(types.Type):
    def __init__(self, target: Any):
        self.target = target
        super().__init__(name=f"Reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "Reference", (self.target,)


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference):
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@intrinsic
def _address_of(typing_context: Any, target: Any) -> Any:
    return _Reference(target)(target), lambda context, builder, signature, values: cgutils.alloca_once_value(
        builder, values[0]
    )


@overload(by_reference, inline="always")
def _compiled_by_reference(value):  # type: ignore[no-untyped-def]  # numba wants both signatures bare
    return lambda value: _address_of(value)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        target = reference.target
        field = target.types[target.fields.index(name)] if name in target.fields else None
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_Reference)
def _load_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    position = reference.target.fields.index(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, position)
    if isinstance(reference.target.types[position], types.BaseNamedTuple):
        return address
    value = builder.load(address)
    if context.enable_nrt:
        context.nrt.incref(builder, reference.target.types[position], value)
    return value
