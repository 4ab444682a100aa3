"""Arrays that compiled code need not count references to.

numba counts a reference, atomically, to every array of a tuple at each call that passes it. In the inner loops of
the distributed schemes that is half of all the time.
"""

from typing import Any, TypeVar

from .compiled import before_compiling

Value = TypeVar("Value")


def borrowed(value: Value) -> Value:
    """An array, or a tuple that holds some, uncounted. Only for arguments from Python, which keeps them alive."""
    return value


@before_compiling
def _teach_numba() -> None:
    from numba import types
    from numba.extending import intrinsic, overload

    def without_owner(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            array.meminfo = array.meminfo.type(None)
            return array._getvalue()
        for k, part in enumerate(getattr(kind, "types", ())):  # of a tuple
            value = builder.insert_value(
                value, without_owner(context, builder, part, builder.extract_value(value, k)), k
            )
        return value

    def typed(typing_context: Any, kind: Any) -> Any:
        return kind(kind), lambda context, builder, _, values: without_owner(context, builder, kind, values[0])

    uncounted: Any = intrinsic(typed)
    overload(borrowed, strict=False, jit_options={"forceinline": True})(lambda value: lambda value: uncounted(value))
