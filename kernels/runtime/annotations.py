"""The types of the kernels' arguments. Each serves mypy, and most also carry Numba's type."""

from typing import Annotated

import numpy as np
from numba import types
from numpy.typing import NDArray

# An argument that is True or None. Numba compiles a version of the kernel for each, and leaves the
# code under `if flag is not None` out of the second, which then compiles much sooner.
CompileFlag = bool | None
Autocorrelated = CompileFlag  # True if some scenario has a run_correlation, else None

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
# Arguments of kernels. Those named Out... may be written to, and the others are read-only.
Vector = Annotated[Floats, types.Array(types.float64, 1, "C", readonly=True)]
Matrix = Annotated[Floats, types.Array(types.float64, 2, "C", readonly=True)]
FlagMatrix = Annotated[Flags, types.Array(types.boolean, 2, "C", readonly=True)]
OutVector = Annotated[Floats, types.float64[::1]]
OutMatrix = Annotated[Floats, types.float64[:, ::1]]
OutStack = Annotated[Floats, types.float64[:, :, ::1]]  # of matrices
OutFlags = Annotated[Flags, types.boolean[::1]]
Spectrum = Annotated[NDArray[np.complex128], types.complex128[::1]]
Spectra = Annotated[NDArray[np.complex128], types.complex128[:, ::1]]
Random = Annotated[np.random.Generator, types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")]
