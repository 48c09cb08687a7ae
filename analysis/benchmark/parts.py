"""The parts of the benchmark. Each takes the Python that has the peers."""

import itertools
import platform
import re
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from measuring import HERE, RANKS, measure, report
from replay import report_search

import floqhpc

GRID_POINTS = 1.6e7
"""Diagonalisations per size in the paper."""
ONE_POOL = {"OPENBLAS_NUM_THREADS": "1"}
"""Where QuSpin's own threads take turns with those of BLAS, it is faster without the latter."""


def _report_single(single: dict[str, Any], double: dict[str, Any], peer: dict[str, Any] | None = None) -> None:
    against = f"; the peer takes {peer['seconds'] / single['seconds']:.3g} times that" if peer else ""
    report(f"  in single precision{against}", single, double, 1e-5)


def search(peers: str) -> None:
    for sites in (10, 12):
        limits = measure("limits.eigensolvers", sites, ranks=1)
        runs = [measure("ours.search", sites, np.pi, ranks=ranks) for ranks in (1, RANKS)]
        report(f"search L={sites}, 1 rank", runs[0], runs[1])
        report(f"search L={sites}, {RANKS} ranks", runs[1])
        grid, core_seconds = GRID_POINTS * limits["eigvals"], RANKS * runs[1]["seconds"]
        print(
            f"  {runs[1]['crossings']} crossings; speed-up {runs[0]['seconds'] / runs[1]['seconds']:.2f}; "
            f"1/{grid / core_seconds:.0f} of the paper's grid (eigvals {1e3 * limits['eigvals']:.3g} ms); "
            f"{core_seconds / runs[1]['crossings'] / limits['eigh']:.2f} symmetric eigensolves per crossing "
            f"({1e3 * limits['eigh']:.3g} ms each); serial share {runs[1]['serial'] / core_seconds:.2%}"
        )
        report_search(runs[1], limits)
    ours = measure("ours.spectrum", 12, ranks=1)
    report("one spectrum L=12", ours)
    report("  QuSpin Floquet", measure("peers.quspin_floquet", 12, python=peers), ours)


def kicked(peers: str) -> None:
    ours = measure("ours.evolve", "ising", 28, "kicked", 40)
    report("kicked, ising L=28, per period", ours)
    copy = measure("limits.copy", ours["entries"])
    report(f"  memory copy of the state ({ours['seconds'] / copy['seconds']:.1f} per period)", copy)
    if platform.machine() == "x86_64":
        narrow = measure("ours.evolve", "ising", 28, "kicked", 40, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="")
        report(f"  compiled for AVX2 ({narrow['seconds'] / copy['seconds']:.1f} copies)", narrow, ours)
    theirs, single = measure("peers.qsim", 28, python=peers), measure("ours.evolve", "ising", 28, "kicked single", 40)
    report("  qsim (single precision, no measuring)", theirs, ours, 1e-3)
    _report_single(single, ours, theirs)
    report("  Qulacs (no measuring)", measure("peers.qulacs", 28, python=peers), ours)
    report("  stock MFN", measure("stock.evolve", "ising", 28, 1), ours)
    report("  slepc engine", measure("ours.evolve", "ising", 28, "slepc", 5), ours)


def gates(peers: str) -> None:
    for (is_random, model), sites in itertools.product(enumerate(("brickwork", "random")), (22, 28)):
        engine, periods = "gates" if is_random else "kicked", 40 if sites == 22 else 8
        ours = measure("ours.evolve", model, sites, engine, periods)
        report(f"{engine}, {model} L={sites}, per period", ours)
        theirs = measure("peers.qsim_circuit", sites, is_random, python=peers)
        report("  qsim (single precision, no measuring)", theirs, ours, 1e-4)
        _report_single(measure("ours.evolve", model, sites, f"{engine} single", periods), ours, theirs)
        found = measure("ours.with_energy", model, sites, engine, periods)
        report(f"  with the energy; qsim takes {theirs['seconds'] / found['seconds']:.2f} times that", found)


def smooth(peers: str) -> None:
    """QuSpin gets the finest power of ten as its tolerance at which it is still less exact than floqhpc, at L=22."""
    error = measure("ours.sine_error", 22)["error"]
    digits = next(
        k for k in range(5, 11) if measure("peers.quspin_sine", 22, k + 1, python=peers, **ONE_POOL)["error"] < error
    )
    for sites in (22, 26):
        ours = measure("ours.evolve", "sine", sites, "kicked", 4)
        theirs = measure("peers.quspin_sine", sites, digits, python=peers, **ONE_POOL)
        report(f"kicked, sine L={sites}, error {measure('ours.sine_error', sites)['error']:.1e}", ours)
        report(f"  QuSpin, error {theirs['error']:.1e}", theirs, ours, 1e-6)


def slepc(peers: str) -> None:
    for model in ("ising", "frequency", "flip"):
        stock = measure("stock.evolve", model, 24, 1 if model == "flip" else 2)
        for engine in ("slepc", "slepc/chebyshev"):
            ours = measure("ours.evolve", model, 24, engine, 3)
            report(f"{engine}, {model} L=24, per period", ours)
            report("  stock MFN", stock, ours)
        report("  with tolerance = 1e-6", measure("ours.with_tolerance", model, 24, 1e-6), ours, 1e-5)
        if model == "ising":
            report("  QuSpin expm_multiply_parallel", measure("peers.quspin_evolve", 24, python=peers), ours)


def lattices(peers: str) -> None:
    ours, theirs = measure("ours.dimensions", 4, ranks=1), measure("peers.quspin_dimensions", 4, python=peers)
    if ours != theirs:
        sys.exit(f"the sectors of the 4x4 torus differ: {ours}, and QuSpin {theirs}")
    print(f"4x4 torus: all {len(ours['values'])} sectors have QuSpin's dimensions")
    for width, height in ((5, 5), (6, 5)):
        ours = measure("ours.evolve", "torus", f"{width}x{height}", "kicked", 20)
        report(f"kicked, ising {width}x{height}, per period", ours)
        report(
            "  qsim (single precision, no measuring)", measure("peers.qsim", width, height, python=peers), ours, 1e-3
        )


def magnetisation(peers: str) -> None:
    ours, theirs = (
        measure("ours.evolve", "xxz", 28, "slepc/chebyshev", 2),
        measure("peers.quspin_xxz", 28, python=peers),
    )
    report(f"XXZ L=28, Sz=0, {ours['entries']} states, per period", ours)
    report(f"  QuSpin, {theirs['entries']} states", theirs, ours)
    _report_single(measure("ours.evolve", "xxz", 28, "sparse single", 2), ours)


def hubbard(peers: str) -> None:
    for model in ("bose", "fermi"):
        ours = _hubbard_ring(peers, model, 14)
        _report_single(measure("ours.evolve", model, 14, "sparse single", 4), ours)
    report("  ffsim, in only 8 Trotter steps a period", measure("peers.ffsim_fermi", 14, python=peers), ours, 0.03)


def hubbard16(peers: str) -> None:
    _hubbard_ring(peers, "fermi", 16)


def _hubbard_ring(peers: str, model: str, sites: int) -> dict[str, Any]:
    ours = measure("ours.evolve", model, sites, "slepc/chebyshev", 4 if sites < 16 else 2)
    theirs = measure(f"peers.quspin_{model}", sites, python=peers)
    report(f"{model} L={sites}, {ours['entries']} states, per period", ours)
    report(f"  QuSpin, {theirs['entries']} states", theirs, ours)
    return ours


def examples(peers: str) -> None:
    for name in ("quspin_heating", "dynamite_crystal"):
        ours = measure("ours.example", name)
        report(f"inputs/{name}.toml", ours)
        report("  QuSpin", measure(f"examples.{name}", python=peers, **ONE_POOL), ours, 1e-8)


def measurements(peers: str) -> None:
    for sites, order in ((28, 6), (62, 6), (62, 12)):
        found = measure("ours.expansion", sites, order, ranks=1)
        report(f"ising L={sites}, order {order}: {found['terms']} terms", found)
    found = measure("ours.autocorrelation", 28, 200)
    report("autocorrelation L=28, 200 periods, one sample", found)
    print(
        f"  {found['seconds'] / found['period']:.0f} periods; it ends at {found['value']:.5f} +- {found['error']:.5f}"
    )
    for observable in ("return", "effective_energy", "renyi2", "entanglement"):
        found = measure("ours.probe", 28, "x+", observable)
        report(f"{observable} L=28 = {found['value']:.6g}", found)
        print(
            f"  {found['seconds'] / found['period']:.3g} periods; check expects {found['expected']:.3g} s, "
            f"and {found['expected memory'] / 2**30:.2f} GiB besides Python",
            flush=True,
        )


def sweeps(peers: str) -> None:
    """Whole commands, with their start-up."""
    with tempfile.TemporaryDirectory() as folder:
        for name in ("disorder", "heating_map"):
            paths, seconds = [Path(folder, f"{name}{ranks}.h5") for ranks in (1, RANKS)], []
            for ranks, path in zip((1, RANKS), paths, strict=True):
                command = ["-m", "floqhpc", "run", HERE.parents[1] / f"inputs/{name}.toml", "-o", path]
                start = time.perf_counter()
                subprocess.run(["mpirun", "-n", str(ranks), sys.executable, *command], check=True, capture_output=True)
                seconds.append(time.perf_counter() - start)
            first, second = map(floqhpc.load, paths)
            tables = sorted(set(first.tables) - {"runs"})
            same = all(first.table(table).tobytes() == second.table(table).tobytes() for table in tables)
            print(
                f"inputs/{name}.toml: {seconds[0]:.3g} s on 1 rank, {seconds[1]:.3g} s on {RANKS}; speed-up "
                f"{seconds[0] / seconds[1]:.2f}; the tables are {'the same' if same else 'NOT the same'} bit for bit",
                flush=True,
            )


def krylov(peers: str) -> None:
    for size in (4, 8, 16, 30):
        seconds = [
            measure("ours.evolve", model, 22, "slepc", 1, size)["seconds"] for model in ("ising", "frequency", "flip")
        ]
        print(f"Krylov size {size:>2}, L=22: " + ", ".join(f"{s:.3g} s" for s in seconds), flush=True)


def large(peers: str) -> None:
    for sites in (32, 34):
        report(f"kicked, ising L={sites}, per period", measure("ours.evolve", "ising", sites, "kicked", 4))
    report("kicked, ising 6x6, per period", measure("ours.evolve", "torus", "6x6", "kicked", 2))
    report("  in single precision", measure("ours.evolve", "torus", "6x6", "kicked single", 2))


def search14(peers: str) -> None:
    found, limits = measure("ours.search", 14, 1.2), measure("limits.eigensolvers", 14, ranks=1)
    report(f"search L=14, tau <= 1.2: {found['crossings']} crossings", found)
    core_seconds = RANKS * found["seconds"]
    print(
        f"  {core_seconds / found['crossings'] / limits['eigh']:.2f} symmetric eigensolves per crossing; "
        f"serial share {found['serial'] / core_seconds:.2%}"
    )
    report_search(found, limits)


def traffic(peers: str) -> None:
    for ranks in (2, 4, 8):
        for what, (counted, formula) in measure("traffic.counts", 24, ranks=ranks).items():
            print(f"{ranks} ranks, L=24, {what}: {counted:.4g}; formula {formula:.4g}", flush=True)
        found = measure("ours.search", 11, 2.0, ranks=ranks)
        print(f"{ranks} ranks, search L=11: {found['crossings']} crossings, {found['serial']:.2g} s not shared")


def scaling(peers: str) -> None:
    for model, sites in (("fermi", 16), ("bose", 14), ("ising", 28)):
        for found in measure("traffic.products", model, sites, ranks=1):
            print(f"{model} L={sites}, one product: {found}", flush=True)
    print(f"a heating rate of the Ising chain at L=24: {measure('traffic.prediction', 24)}", flush=True)


def predictions(peers: str) -> None:
    for name in ("chain", "square", "smooth", "fermi", "bose"):
        found = measure("ours.prediction", name)
        report(f"prediction, {name}: {found['taus']} tau, {found['seconds'] / found['taus']:.3g} s for each", found)


def saves(peers: str) -> None:
    for runs in (60, 600, 6000):
        found = measure("ours.saving", runs)
        print(
            f"{runs} runs, {found['bytes'] / 1e6:.3g} MB in {found['seconds']:.3g} s: {found['saves']} saves take "
            f"{found['in all']:.2g} s, the longest {found['longest']:.2g} s; the result file "
            f"{found['fold']:.2g} s, loaded in {found['load']:.2g} s; rank 0 {found['peaks'][0] / 2**20:.0f} MiB",
            flush=True,
        )


def save_traffic(peers: str) -> None:
    for ranks, (case, size) in itertools.product((2, 8, 32), (("saving", 600), ("diagram", 20_000))):
        with tempfile.TemporaryDirectory() as folder:
            # Open MPI counts every message, those of collectives and of MPI-IO too.
            counting = {"enable": "1", "enable_output": "3", "filename": f"{folder}/rank"}
            found = measure(
                f"ours.{case}", size, ranks=ranks, **{f"OMPI_MCA_pml_monitoring_{k}": v for k, v in counting.items()}
            )
            sent = np.zeros((ranks, ranks))
            for path in Path(folder).iterdir():
                for source, target, count in re.findall(r"(?m)^[EI]\t(\d+)\t(\d+)\t(\d+) bytes", path.read_text()):
                    sent[int(source), int(target)] += int(count)
        print(
            f"{ranks} ranks, {case}, {found['bytes'] / 1e6:.3g} MB of results: a rank sends at most "
            f"{sent.sum(axis=1).max() / 1e3:.3g} kB, and receives at most {sent.sum(axis=0).max() / 1e3:.3g} kB",
            flush=True,
        )


def vectors(peers: str) -> None:
    with tempfile.TemporaryDirectory() as cache:
        for kernel, (packed, scalar, bits) in measure("vectors.inner_loops", ranks=1, NUMBA_CACHE_DIR=cache).items():
            print(f"{kernel}: its main loop has {packed} vector instructions of {bits} bits, and {scalar} scalar ones")


def forecasts(peers: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input.toml")
        for name, (model, tasks) in tomllib.loads((HERE / "forecasts.toml").read_text()).items():
            tables = re.split(r"(?m)^(?=\[)", (HERE.parents[1] / f"inputs/{model}.toml").read_text())
            path.write_text("\n".join([tasks, *(table for table in tables if table.lstrip("[").startswith("model"))]))
            start = time.perf_counter()
            found = measure("ours.forecast", path)
            seconds = time.perf_counter() - start
            print(
                f"{name:<22}{seconds:6.1f} s, check {found['expected seconds'] / seconds:.2f} times that; "
                f"{found['peak'] / 2**20:6.0f} MiB, check {found['expected peak'] / found['peak']:.2f} times that",
                flush=True,
            )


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


PARTS = {
    part.__name__: part
    for part in (
        startup,
        search,
        kicked,
        gates,
        smooth,
        slepc,
        lattices,
        magnetisation,
        hubbard,
        examples,
        measurements,
        sweeps,
        krylov,
        predictions,
        traffic,
        scaling,
        saves,
        save_traffic,
        vectors,
        forecasts,
        large,
        search14,
        hubbard16,
    )
}
