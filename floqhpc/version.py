"""The release number, and the versions of the libraries in use."""

import platform
import sys

VERSION = "0.1.0"


def versions() -> dict[str, str]:
    """Of what is already loaded."""
    found = {"floqhpc": VERSION, "python": platform.python_version()}
    for name in ("numpy", "scipy", "numba", "mpi4py", "h5py", "petsc4py", "slepc4py"):
        if name in sys.modules:
            found[name] = sys.modules[name].__version__
    if "h5py" in sys.modules:
        found["hdf5"] = sys.modules["h5py"].version.hdf5_version
    if "mpi4py.MPI" in sys.modules:
        vendor, numbers = sys.modules["mpi4py.MPI"].get_vendor()
        found["mpi"] = f"{vendor} {'.'.join(map(str, numbers))}"
    return found
