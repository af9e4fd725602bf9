"""Set a value on many junctions or pipes in one compiled loop, as the toolkit sets one per call."""

import ctypes
import itertools
from typing import Any

import numba
import numpy as np
from llvmlite import ir

from diagnosability.arrays import Floats, Indices
from diagnosability.compiled import compiled
from diagnosability.epanet.codes import LinkValue
from diagnosability.epanet.library import library
from diagnosability.epanet.project import EpanetError, Project

_intrinsic: Any = numba.extending.intrinsic


def set_demands(project: Project, junctions: Indices, demands: Floats) -> None:
    """Set the first demand category of each of `junctions`, in the file's flow unit."""
    _set_all(project, "EN_setbasedemand", junctions, 1, demands)


def clear_demands(project: Project) -> None:
    """Set every demand category of every junction to zero."""
    junctions = np.arange(project.junction_count)
    for category in itertools.count(1):
        # The toolkit refuses a category that a junction does not have.
        codes = _set_each(project, "EN_setbasedemand", junctions, category, junctions * 0.0)
        if category == 1:
            for junction in junctions[codes != 0]:
                project.call("adddemand", int(junction) + 1, 0.0, b"", b"")
        junctions = junctions[codes == 0]
        if not len(junctions):
            return


def set_link_values(project: Project, links: Indices, which: LinkValue, values: Floats) -> None:
    _set_all(project, "EN_setlinkvalue", links, int(which), values)


def _set_all(project: Project, name: str, indices: Indices, which: int, values: Floats) -> None:
    codes = _set_each(project, name, indices, which, values)
    if codes.any():
        raise EpanetError(int(codes.max()))


def _set_each(project: Project, name: str, indices: Indices, which: int, values: Floats) -> Indices:
    """Call the toolkit's setter `name` for each index, and return its error code for each."""
    address = ctypes.cast(getattr(library(), name), ctypes.c_void_p).value
    assert address is not None and project.handle.value is not None
    return _call_each(
        address,
        project.handle.value,
        np.ascontiguousarray(indices, dtype=np.int64),
        which,
        np.ascontiguousarray(values, dtype=np.float64),
    )


def _setter_call(
    _context: Any, address: Any, handle: Any, index: Any, which: Any, value: Any
) -> tuple[Any, Any]:
    """Call `int setter(void *, int, int, double)` by its address.

    Numba could call a ctypes function, but could not then cache the compiled loop.
    """

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        integer = ir.IntType(32)
        pointer = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(integer, [pointer, integer, integer, ir.DoubleType()])
        setter = builder.inttoptr(arguments[0], kind.as_pointer())
        return builder.call(setter, [builder.inttoptr(arguments[1], pointer), *arguments[2:]])

    return numba.int32(numba.int64, numba.int64, numba.int32, numba.int32, numba.float64), generate


_call_setter = _intrinsic(_setter_call)


@compiled
def _call_each(address: int, handle: int, indices: Indices, which: int, values: Floats) -> Indices:
    codes = np.empty(len(indices), dtype=np.int32)
    for at in range(len(indices)):
        codes[at] = _call_setter(address, handle, indices[at] + 1, which, values[at])
    return codes
