"""A row of complex float32 numbers as one value inside a kernel, held in two vector registers.

In memory such a row is its real parts, then its imaginary parts. Numba's own vectoriser gives up on
an in-place butterfly, whose rows may overlap for all it knows. LLVM splits these vectors to fit
any processor.
"""

import operator
from typing import Any

from llvmlite import binding, ir
from numba import extending, types
from numba.extending import models, overload, register_model

# Wider rows than the registers would spill them.
LANES = 16 if binding.get_host_cpu_features().get("avx512f") else 8
ROW = 2 * LANES

_ROW_TYPE, _HALF = ir.VectorType(ir.FloatType(), ROW), ir.VectorType(ir.FloatType(), LANES)
# Callers leave out the first argument, which numba's own annotations do not say.
intrinsic: Any = extending.intrinsic


class _Row(types.Type):
    pass


_row = _Row("spsbench_row")


@register_model(_Row)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _ROW_TYPE)


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Row number `row` of a flat float32 array. As in all kernels, bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=4)

    return _row(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=4)

    return types.void(array, types.intp, _row), generate


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The factor that multiplies every lane by one real number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_ROW_TYPE(None), arguments[0], ir.IntType(32)(0))
        return _shuffle(builder, first, first, [0] * ROW)

    return _row(types.float32), generate


@intrinsic
def load_factors(_: Any, array: Any, row: Any) -> Any:
    """A real factor for each lane, from a flat array that has `LANES` of them a row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, array, arguments[0], arguments[1], _HALF)
        factors = builder.load(address, align=4)
        return _shuffle(builder, factors, factors, [*range(LANES)] * 2)

    return _row(array, types.intp), generate


def _from_halves(real: int, imaginary: int) -> Any:
    """The map that takes a row's two parts from the list Re, Im, −Re, −Im."""
    lanes = [part * LANES + k for part in (real, imaginary) for k in range(LANES)]

    @intrinsic
    def apply(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _shuffle(builder, arguments[0], builder.fneg(arguments[0]), lanes)

        return _row(_row), generate

    return apply


conjugate = _from_halves(0, 3)
times_i = _from_halves(3, 0)


@intrinsic
def transpose(_: Any, source: Any, source_row: Any, target: Any, target_row: Any) -> Any:
    """Copy `LANES` rows so that lane j of row i becomes lane i of row j."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        read = builder.bitcast(
            _address(context, builder, source, *arguments[:2]), _HALF.as_pointer()
        )
        write = builder.bitcast(
            _address(context, builder, target, *arguments[2:]), _HALF.as_pointer()
        )
        for part in 0, 1:
            places = [[ir.IntType(32)(2 * k + part)] for k in range(LANES)]
            rows = [builder.load(builder.gep(read, place), align=4) for place in places]
            for bit in (1 << k for k in range(LANES.bit_length() - 1)):
                # Swap this bit of the row's number with that of the lane's.
                lanes = [k & ~bit | (LANES if k & bit else 0) for k in range(LANES)]
                rows = [
                    _shuffle(builder, rows[k & ~bit], rows[k | bit], [n + (k & bit) for n in lanes])
                    for k in range(LANES)
                ]
            for row, place in zip(rows, places, strict=True):
                builder.store(row, builder.gep(write, place), align=4)

    return types.void(source, types.intp, target, types.intp), generate


def _define(symbol: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=["contract"])

        return _row(_row, _row), generate

    @overload(symbol)
    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        return (lambda left, right: apply(left, right)) if left == right == _row else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")  # float by float, so one of the two must be a factor


def _address(
    context: Any, builder: Any, array_type: Any, array: Any, row: Any, kind: Any = _ROW_TYPE
) -> Any:
    assert array_type.dtype == types.float32 and array_type.layout == "C"
    data = context.make_array(array_type)(context, builder, array).data
    return builder.gep(builder.bitcast(data, kind.as_pointer()), [row])


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(lanes))(lanes))
