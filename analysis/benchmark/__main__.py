"""floqhpc beside its peers and two limits, in one run. Run it with nothing else on the machine.

    make benchmark                        # everything
    make benchmark PARTS="search kicked"  # some parts

Each measurement is a process of its own, from ours.py or peers.py, that prints one line of JSON.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

HERE = Path(__file__).parent
RANKS = 2
GRID_POINTS = 1.6e7
"""Diagonalisations per size in the paper."""


def measure(case: str, *arguments: object, ranks: int = RANKS, python: str | None = None) -> dict[str, Any]:
    """A peer runs as one process with a thread per core; ours as ranks with one thread each."""
    command = (
        [python, HERE / "peers.py"]
        if python
        else ["mpirun", "-n", ranks, sys.executable, "-m", "mpi4py", HERE / "ours.py"]
    )
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(RANKS if python else 1))
    output = subprocess.check_output(list(map(str, [*command, case, *arguments])), env=os.environ | threads, text=True)
    return json.loads(output.splitlines()[-1])


def report(what: str, found: dict[str, Any], ours: dict[str, Any] | None = None, tolerance: float = 1e-9) -> None:
    """With `ours`, also the ratio of the times, once it is sure that both computed the same."""
    line = f"{what:<46}{found['seconds']:>10.4g} s"
    if ours is not None:
        count = min(len(found["values"]), len(ours["values"]))
        difference = abs(np.subtract(found["values"][:count], ours["values"][:count])).max()
        if not difference < tolerance:
            sys.exit(f"{what} differs from floqhpc by {difference:.1e}")
        line += f"  {found['seconds'] / ours['seconds']:.3g} times ours; agrees to {difference:.0e}"
    if "setup" in found:
        line += f"  (set-up {found['setup']:.3g} s)"
    if "memory" in found:
        line += f"  {found['memory'] / 2**30:.2f} GiB in all ranks"
    print(line, flush=True)


def search(peers: str) -> None:
    for sites in (10, 12):
        limits = measure("eigensolvers", sites, ranks=1)
        runs = [measure("search", sites, np.pi, ranks=ranks) for ranks in (1, RANKS)]
        report(f"search L={sites}, 1 rank", runs[0])
        report(f"search L={sites}, {RANKS} ranks", runs[1])
        grid, core_seconds = GRID_POINTS * limits["eigvals"], RANKS * runs[1]["seconds"]
        print(
            f"  {runs[1]['crossings']} crossings; speed-up {runs[0]['seconds'] / runs[1]['seconds']:.2f}; "
            f"1/{grid / core_seconds:.0f} of the paper's grid (eigvals {1e3 * limits['eigvals']:.3g} ms); "
            f"{core_seconds / runs[1]['crossings'] / limits['eigh']:.2f} symmetric eigensolves per crossing "
            f"({1e3 * limits['eigh']:.3g} ms each); serial share {runs[1]['serial'] / core_seconds:.2%}"
        )
    ours = measure("spectrum", 12, ranks=1)
    report("one spectrum L=12", ours)
    report("  QuSpin Floquet", measure("quspin_floquet", 12, python=peers), ours)


def kicked(peers: str) -> None:
    ours = measure("evolve", "ising", 28, "kicked", 40)
    report("kicked, ising L=28, per period", ours)
    copy = measure("copy", ours["entries"])
    report(f"  memory copy of the state ({ours['seconds'] / copy['seconds']:.1f} per period)", copy)
    report("  qsim (single precision, no measuring)", measure("qsim", 28, python=peers), ours, 1e-3)
    report("  Qulacs (no measuring)", measure("qulacs", 28, python=peers), ours)
    report("  stock MFN", measure("stock", "ising", 28, 1), ours)
    report("  slepc engine", measure("evolve", "ising", 28, "slepc", 5), ours)


def slepc(peers: str) -> None:
    for model in ("ising", "frequency", "flip"):
        stock = measure("stock", model, 24, 1 if model == "flip" else 2)
        for engine in ("slepc", "slepc/chebyshev"):
            ours = measure("evolve", model, 24, engine, 3)
            report(f"{engine}, {model} L=24, per period", ours)
            report("  stock MFN", stock, ours)
        if model == "ising":
            report("  QuSpin expm_multiply_parallel", measure("quspin_evolve", 24, python=peers), ours)


def krylov(peers: str) -> None:
    for size in (4, 8, 16, 30):
        seconds = [
            measure("evolve", model, 22, "slepc", 1, size)["seconds"] for model in ("ising", "frequency", "flip")
        ]
        print(f"Krylov size {size:>2}, L=22: " + ", ".join(f"{s:.3g} s" for s in seconds), flush=True)


def large(peers: str) -> None:
    for sites in (32, 34):
        report(f"kicked, ising L={sites}, per period", measure("evolve", "ising", sites, "kicked", 4))


def search14(peers: str) -> None:
    found = measure("search", 14, 1.2)
    report(f"search L=14, tau <= 1.2: {found['crossings']} crossings", found)


def traffic(peers: str) -> None:
    for ranks in (2, 4, 8):
        found = measure("traffic", 24, ranks=ranks)
        print(f"{ranks} ranks, L=24: " + "; ".join(f"{key} {value:.6g}" for key, value in found.items()), flush=True)


def startup(peers: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        small = ["run", HERE.parents[1] / "inputs/ising_weak.toml", "-o", Path(folder, "small.h5"), "--overwrite"]
        for what, arguments in (("floqhpc --help", ["--help"]), ("a small run (inputs/ising_weak.toml)", small)):
            times = []
            for _ in range(4):
                start = time.perf_counter()
                subprocess.run([sys.executable, "-m", "floqhpc", *arguments], check=True, capture_output=True)
                times.append(time.perf_counter() - start)
            report(what, {"seconds": float(np.median(times[1:]))})


PARTS = {part.__name__: part for part in (startup, search, kicked, slepc, krylov, traffic, large, search14)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--peers", required=True, help="a Python with the packages of peers.txt")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    for name in args.parts or PARTS:
        PARTS[name](args.peers)
