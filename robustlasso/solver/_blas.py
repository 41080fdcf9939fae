"""scipy's BLAS and LAPACK for compiled code. They take every argument by its address."""

from typing import Any

from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

TRANSPOSE, AS_IS, LOWER = ord("T"), ord("N"), ord("L")


def _routine(library: str, name: str, n_arguments: int) -> Any:
    # By name, since numba cannot cache code that holds an address.
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    binding.add_symbol(f"robustlasso_{name}", address)
    return types.ExternalFunction(f"robustlasso_{name}", types.void(*[types.uintp] * n_arguments))


dgemm, dpotrf = _routine("blas", "dgemm", 13), _routine("lapack", "dpotrf", 5)
