"""The machine code that plain entries use, for compiled ones to call: both then get the same last bit."""

import ctypes
import functools

import numpy as np

from ecoweave.compiler.graph import FLOAT, INTEGER, DType, Untraceable
from ecoweave.kernels.kernel import Kernel, load_numba
from ecoweave.state.streams import FOR_EACH, STREAM

_CALLED = {
    FLOAT: """exp exp2 expm1 log log2 log10 log1p sin cos tan sinh cosh tanh arcsin arccos arctan arctan2 hypot cbrt
    float_power logaddexp floor_divide remainder fmod minimum maximum fmin fmax sign""".split(),  # noqa: SIM905
    INTEGER: ["floor_divide", "remainder", "sign"],
}
"""Not `power`, for which numpy takes short cuts that depend on how it is called."""
ARRAY = ("meminfo", "parent", "nitems", "itemsize", "data", "shape", "strides")
"""The words by which numba passes an array of one dimension."""
_LOOP = ctypes.PYFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)


class _Ufunc(ctypes.Structure):
    """The start of numpy's PyUFuncObject, after the object header."""

    _fields_ = (
        *((name, ctypes.c_int) for name in ("nin", "nout", "nargs", "identity")),
        *((name, ctypes.POINTER(ctypes.c_void_p)) for name in ("functions", "data")),
        ("ntypes", ctypes.c_int),
    )


@functools.cache
def inner_loop(ufunc: np.ufunc, dtype: DType) -> tuple[int, int]:
    """The address of a ufunc's loop for arguments and a result of one type, and of the loop's own data."""
    signature = f"{dtype.char * ufunc.nin}->{dtype.char}"
    if ufunc.__name__ not in _CALLED.get(dtype, ()) or ufunc is not getattr(np, ufunc.__name__):
        raise Untraceable(f"{ufunc.__name__} of {dtype}")
    fields = _Ufunc.from_address(id(ufunc) + object.__basicsize__)
    if (fields.nin, fields.nout, fields.ntypes) != (ufunc.nin, 1, ufunc.ntypes) or signature not in ufunc.types:
        raise Untraceable("numpy's ufuncs are not laid out as expected")
    index = ufunc.types.index(signature)
    address, data = fields.functions[index], fields.data[index] if fields.data else None
    if not address or not _agrees(ufunc, dtype, address, data):
        raise Untraceable(f"numpy does not use the loop that it lists for {ufunc.__name__}")
    return address, data or 0


def _agrees(ufunc: np.ufunc, dtype: DType, address: int, data: int | None) -> bool:
    """Whether the loop gives what the ufunc gives, to the bit."""
    arguments = np.random.default_rng(1).uniform(-3, 9, (ufunc.nin, 500)).astype(dtype)
    found = np.empty(500, dtype)
    pointers = np.array([each.ctypes.data for each in (*arguments, found)], np.uintp)
    count, strides = np.array([500], np.intp), np.full(ufunc.nargs, dtype.itemsize, np.intp)
    with np.errstate(all="ignore"):
        _LOOP(address)(pointers.ctypes.data, count.ctypes.data, strides.ctypes.data, data)
        return np.array_equal(found, ufunc(*arguments), equal_nan=True)


@functools.cache
def takes_second_of_equals(ufunc: np.ufunc) -> bool:
    """Whether `minimum` or `maximum` of two zeros has the second one's sign, as the inline code has."""
    zeros = np.tile([0.0, -0.0], 33)
    return all(np.array_equal(np.signbit(ufunc(-each, each)), np.signbit(each)) for each in (zeros, zeros[:1]))


@functools.cache
def sampler(kernel: Kernel, dtype: DType) -> int:
    """The address of the kernel that fills an array of this type with a sampler's draws. See `ARRAY`."""
    numba, dispatcher = load_numba(), FOR_EACH[kernel]._dispatcher
    examples = (np.zeros(2, each) for each in (STREAM, INTEGER, FLOAT, FLOAT, dtype))
    arguments = tuple(map(numba.typeof, examples))
    dispatcher.compile(arguments)
    result = dispatcher.overloads[arguments]
    if result.target_context.data_model_manager[arguments[1]]._fields != ARRAY:
        raise Untraceable("numba's arrays are not laid out as expected")
    return int(numba.types.CompileResultWAP(result).address)
