"""Make the running Python's compiled stack visible in a new environment, and keep pip from replacing it."""

import importlib
import importlib.metadata
import subprocess
import sys
from pathlib import Path

COMPILED = ("numpy", "scipy", "mpi4py", "h5py", "petsc4py", "slepc4py")

venv = Path(sys.argv[1])
where = [str(venv / "bin/python"), "-c", "import sysconfig; print(sysconfig.get_path('purelib'))"]
site = Path(subprocess.check_output(where, text=True).strip())

folders = []
if sys.executable == "/usr/bin/python3":  # Debian keeps real and complex builds side by side
    for package in ("petsc", "slepc"):
        folders += sorted(Path("/usr/lib").glob(f"{package}dir/*/*-complex/lib/python3/dist-packages"))[-1:]
    sys.path[:0] = map(str, folders)

pins = []
for name in COMPILED:
    try:
        module = importlib.import_module(name)
    except ImportError:
        if name in ("petsc4py", "slepc4py"):
            raise
        continue  # pip will bring it
    folders.append(Path(str(module.__file__)).parents[1])
    try:
        pins.append(f"{name}=={importlib.metadata.version(name)}\n")
    except importlib.metadata.PackageNotFoundError:
        # Debian registers h5py under other names, so pip would put a serial wheel over it.
        record = site / f"{name}-{module.__version__}.dist-info"
        record.mkdir()
        (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {module.__version__}\n")

(site / "adopted.pth").write_text("".join(f"{folder}\n" for folder in dict.fromkeys(folders)))
(venv / "constraints.txt").write_text("".join(pins))
