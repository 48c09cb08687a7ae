"""The peers, each set up as its manual advises for speed. Most evolve x+ under the Ising drive at τ = 1.3."""

import itertools
import json
import os
import sys
import time
import warnings
from typing import Any

import numpy as np
from circuits import HUBBARD_TAU

TAU = 1.3
THREADS = int(os.environ["OMP_NUM_THREADS"])


def _quspin_steps(sites: int, dtype: type) -> tuple[Any, Any, Any]:
    from quspin.basis import spin_basis_1d
    from quspin.operators import hamiltonian

    basis = spin_basis_1d(sites, pauli=False, kblock=0, pblock=1)
    field, bonds = [[1.0, i] for i in range(sites)], [[1.0, i, (i + 1) % sites] for i in range(sites)]
    options = {"basis": basis, "dtype": dtype, "check_symm": False, "check_herm": False, "check_pcon": False}
    return (
        basis,
        hamiltonian([["x", field]], [], **options),
        hamiltonian([["z", field], ["zz", bonds]], [], **options),
    )


def quspin_floquet(sites: int) -> dict[str, Any]:
    from quspin.tools.Floquet import Floquet

    _, first, second = _quspin_steps(sites, np.float64)
    start = time.perf_counter()
    floquet = Floquet({"H_list": [first, second], "dt_list": np.array([TAU, TAU])}, VF=True, thetaF=True)
    return {"seconds": time.perf_counter() - start, "values": sorted(-np.angle(floquet.thetaF))}


def quspin_evolve(sites: int) -> dict[str, Any]:
    """The diagonal step is applied as a phase, as a careful user would."""
    from quspin.tools.evolution import expm_multiply_parallel

    start = time.perf_counter()
    basis, first, second = _quspin_steps(sites, np.float64)
    setup = time.perf_counter() - start
    rotation = expm_multiply_parallel(first.tocsr(), a=-1j * TAU)
    diagonal = second.diagonal()
    phases = np.exp(-1j * TAU * diagonal)
    state = np.asarray(basis.get_proj(np.float64).sum(axis=0), complex).ravel() * 2 ** (-sites / 2)
    work, values = np.zeros(2 * len(state), complex), []
    start = time.perf_counter()
    for _ in range(2):
        rotation.dot(state, work_array=work, overwrite_v=True)
        state *= phases
        values.append(np.vdot(state, first.dot(state) + diagonal * state).real / (2 * sites))
    return {"seconds": (time.perf_counter() - start) / 2, "setup": setup, "values": values}


def quspin_dimensions(side: int) -> dict[str, Any]:
    """Of every momentum on a torus, without a fixed Sz and then at Sz = 0."""
    from quspin.basis import spin_basis_general

    y, x = np.divmod(np.arange(side**2), side)
    right, up = (x + 1) % side + side * y, x + side * ((y + 1) % side)
    cases = itertools.product((None, side**2 // 2), range(side), range(side))
    return {"values": [spin_basis_general(side**2, Nup=n, kx=(right, k), ky=(up, m)).Ns for n, k, m in cases]}


def _two_steps(start: float, basis: Any, terms: list[Any], weights: Any, tau: float, state: int) -> dict[str, Any]:
    """`terms` are two static lists, per site, and `weights` their factors in H₀ and in each half period."""
    from quspin.operators import hamiltonian
    from quspin.tools.evolution import expm_multiply_parallel

    options = {"basis": basis, "dtype": np.float64, "check_symm": False, "check_herm": False, "check_pcon": False}
    first, second = (hamiltonian(static, [], **options).tocsr() for static in terms)
    (a, b), *halves = weights
    steps = [expm_multiply_parallel((c * first + d * second).tocsr(), a=-1j * tau, copy=False) for c, d in halves]
    vector, values = (basis.states == state).astype(complex), []
    work, setup, seconds = np.zeros(2 * basis.Ns, complex), time.perf_counter() - start, 0.0
    for _ in range(2):
        start = time.perf_counter()
        for step in steps:
            step.dot(vector, work_array=work, overwrite_v=True)
        seconds += time.perf_counter() - start  # without the energy, whose product SciPy does on one thread
        parts = vector.view(float).reshape(-1, 2)
        values.append(np.vdot(parts, a * (first @ parts) + b * (second @ parts)))
    return {"seconds": seconds / 2, "setup": setup, "values": values, "entries": basis.Ns}


def _ring(sites: int, coupling: float) -> list[list[float]]:
    return [[coupling, i, (i + 1) % sites] for i in range(sites)]


def quspin_xxz(sites: int) -> dict[str, Any]:
    """The Néel state under XX + YY + 0.6 ZZ ± 0.4 ZZ, with its translations, its reflection and Sz = 0."""
    from quspin.basis import spin_basis_general

    start, index = time.perf_counter(), np.arange(sites)
    moves = {"shift": ((index + 2) % sites, 0), "mirror": (-index % sites, 0)}
    basis = spin_basis_general(sites, Nup=sites // 2, pauli=False, **moves)
    terms = [[["+-", _ring(sites, 0.5 / sites)], ["-+", _ring(sites, 0.5 / sites)]], [["zz", _ring(sites, 1 / sites)]]]
    return _two_steps(start, basis, terms, [(1, 0.6), (1, 1.0), (1, 0.2)], TAU * sites, int("10" * (sites // 2), 2))


def quspin_bose(sites: int) -> dict[str, Any]:
    """The Mott state at U = 2.5 with a cut-off of 4, with its translations and its reflection."""
    from quspin.basis import boson_basis_general

    start, index = time.perf_counter(), np.arange(sites)
    basis = boson_basis_general(sites, Nb=sites, sps=5, shift=((index + 1) % sites, 0), mirror=(-index % sites, 0))
    pairs = [["nn", [[0.5 / sites, i, i] for i in index]], ["n", [[-0.5 / sites, i] for i in index]]]
    terms = [[["+-", _ring(sites, 1 / sites)], ["-+", _ring(sites, 1 / sites)]], pairs]
    weights = [(-1, 2.5), (-1.5, 2.5), (-0.5, 2.5)]
    return _two_steps(start, basis, terms, weights, HUBBARD_TAU * sites, int("1" * sites, 5))


def quspin_fermi(sites: int) -> dict[str, Any]:
    """The Néel state at U = 4, with its translations and its reflection. Each may give it a sign."""
    from quspin.basis import spinful_fermion_basis_general

    start, index, half = time.perf_counter(), np.arange(sites), sites // 2
    moves = {"shift": ((index + 2) % sites, 0), "mirror": (-index % sites, (half - 1) // 2 + half // 2 & 1)}
    basis = spinful_fermion_basis_general(sites, Nf=(half, half), **moves)
    signs = {"+-": 1 / sites, "-+": -1 / sites}
    hops = [[spin.format(word), _ring(sites, sign)] for word, sign in signs.items() for spin in ("{}|", "|{}")]
    terms, neel = [hops, [["n|n", [[1 / sites, i, i] for i in index]]]], int("10" * half + "01" * half, 2)
    return _two_steps(start, basis, terms, [(-1, 4), (-1.5, 4), (-0.5, 4)], HUBBARD_TAU * sites, neel)


def ffsim_fermi(sites: int) -> dict[str, Any]:
    """The same by Trotter steps of second order, which is ffsim's fast way. It uses no symmetry of the sites."""
    import ffsim

    hop, filling = -np.roll(np.eye(sites), 1, 0), (sites // 2, sites // 2)
    interaction = np.array([np.zeros((sites, sites)), 4 * np.eye(sites)])
    average, *halves = (ffsim.DiagonalCoulombHamiltonian(j * (hop + hop.T), interaction) for j in (1, 1.5, 0.5))
    state, start = ffsim.slater_determinant(sites, (range(0, sites, 2), range(1, sites, 2))), time.perf_counter()
    for half in halves:
        state = ffsim.simulate_trotter_diag_coulomb_split_op(
            state, half, HUBBARD_TAU, norb=sites, nelec=filling, n_steps=4, order=1, copy=False
        )
    seconds = time.perf_counter() - start
    energy = np.vdot(state, ffsim.linear_operator(average, norb=sites, nelec=filling) @ state).real
    return {"seconds": seconds, "values": [energy / sites]}


def _energy(state: np.ndarray, bonds: float) -> float:
    """⟨H₀⟩/L of a translation-invariant state, from its two highest qubits. There are `bonds` per site, all alike."""
    gram = np.zeros((4, 4), complex)
    for block in np.array_split(state.reshape(4, -1), 256, axis=1):
        block = block.astype(complex)
        gram += block.conj() @ block.T
    p = gram.diagonal().real
    return float(
        (2 * (gram[0, 2] + gram[1, 3]).real / 2 + p @ [1, 1, -1, -1] / 2 + bonds * p @ [1, -1, -1, 1] / 4) / 2 / p.sum()
    )


def qsim(width: int, height: int = 1) -> dict[str, Any]:
    """The difference between three periods and one leaves out allocation; the best fusion size is taken."""
    import cirq
    import qsimcirq

    sites = width * height
    qubits = cirq.LineQubit.range(sites)
    pairs = [(i, i - i % width + (i + 1) % width) for i in range(sites)]
    pairs += [(i, (i + width) % sites) for i in range(sites)] * (height > 1)
    period = [cirq.rx(TAU)(q) for q in qubits] + [cirq.rz(TAU)(q) for q in qubits]
    period += [cirq.ZZPowGate(exponent=TAU / (2 * np.pi))(qubits[i], qubits[j]) for i, j in pairs]

    def run(fusion: int, periods: int) -> tuple[float, float]:
        simulator = qsimcirq.QSimSimulator(qsimcirq.QSimOptions(max_fused_gate_size=fusion, cpu_threads=THREADS))
        start = time.perf_counter()
        state = simulator.simulate_into_1d_array(cirq.Circuit(cirq.H.on_each(qubits), period * periods))[1]
        return time.perf_counter() - start, _energy(state, len(pairs) / sites) if periods == 1 else 0.0

    run(4, 0)  # touches the memory once
    runs = [(run(fusion, 1), run(fusion, 3)) for fusion in (3, 4, 5)]
    return {"seconds": min(three[0] - one[0] for one, three in runs) / 2, "values": [runs[0][0][1]]}


def qsim_circuit(sites: int, is_random: int) -> dict[str, Any]:
    """A brickwork of circuits.py from x+. The value is ⟨Sᶻ⟩/L after one period."""
    import cirq
    import qsimcirq
    import scipy.linalg
    from circuits import CIRCUITS, STEP

    spin = {"i": np.eye(2)} | {name: cirq.unitary(getattr(cirq, name.upper())) / 2 for name in "xyz"}
    *bricks, field = CIRCUITS["random" if is_random else "brickwork"](sites)
    qubits, period = cirq.LineQubit.range(sites), []
    for first, terms in enumerate(bricks):
        for i in range(first, sites, 2):
            matrix = sum(values[i] * np.kron(spin[word[0]], spin[word[1]]) for word, values in terms.items())
            period.append(cirq.MatrixGate(scipy.linalg.expm(-1j * STEP * matrix))(qubits[i], qubits[(i + 1) % sites]))
    turn = cirq.MatrixGate(scipy.linalg.expm(-1j * STEP * sum(value * spin[word] for word, value in field.items())))
    period += turn.on_each(qubits)

    def run(fusion: int, periods: int) -> tuple[float, np.ndarray]:
        simulator = qsimcirq.QSimSimulator(qsimcirq.QSimOptions(max_fused_gate_size=fusion, cpu_threads=THREADS))
        start = time.perf_counter()
        state = simulator.simulate_into_1d_array(cirq.Circuit(cirq.H.on_each(qubits), period * periods))[1]
        return time.perf_counter() - start, state

    weights = (abs(run(4, 1)[1]) ** 2).reshape(2 ** (sites // 2), -1)
    halves = weights.sum(axis=0, dtype=float), weights.sum(axis=1, dtype=float)
    down = sum(half @ [k.bit_count() for k in range(len(half))] for half in halves)
    del weights
    more = 20 if sites < 25 else 2
    seconds = min(run(fusion, 1 + more)[0] - run(fusion, 1)[0] for fusion in (3, 4, 5)) / more
    return {"seconds": seconds, "values": [0.5 - down / sites]}


def quspin_sine(sites: int, digits: int) -> dict[str, Any]:
    """One period of the sine drive from x+, with the ODE solver's tolerances at 10^(−digits).

    Its `error` is the distance to the state at the solver's finest setting.
    """
    from circuits import SINE_AVERAGE, SINE_DRIVE, SINE_TAU
    from quspin.basis import spin_basis_1d
    from quspin.operators import hamiltonian

    basis = spin_basis_1d(sites, pauli=False, kblock=0, pblock=1)

    def placed(terms: dict[str, float]) -> list[Any]:
        return [[w, [[c, *((i + k) % sites for k in range(len(w)))] for i in range(sites)]] for w, c in terms.items()]

    options = {"basis": basis, "dtype": np.float64, "check_symm": False, "check_herm": False, "check_pcon": False}
    driven = [[*term, lambda t: np.sin(np.pi * t / SINE_TAU), ()] for term in placed(SINE_DRIVE)]
    whole = hamiltonian(placed(SINE_AVERAGE), driven, **options)
    state = np.asarray(basis.get_proj(np.float64).sum(axis=0), complex).ravel() * 2 ** (-sites / 2)
    start = time.perf_counter()
    found = whole.evolve(state, 0, 2 * SINE_TAU, rtol=10.0**-digits, atol=10.0**-digits / basis.Ns**0.5)
    seconds = time.perf_counter() - start
    error = np.linalg.norm(found - whole.evolve(state, 0, 2 * SINE_TAU, rtol=1e-11, atol=1e-11 / basis.Ns**0.5))
    return {"seconds": seconds, "error": error, "values": [np.vdot(found, whole.static @ found).real / sites]}


def qulacs(sites: int) -> dict[str, Any]:
    from qulacs import QuantumCircuit, QuantumState
    from qulacs.circuit import QuantumCircuitOptimizer

    plus = QuantumCircuit(sites)
    for i in range(sites):
        plus.add_H_gate(i)
    best, state = np.inf, QuantumState(sites)
    for fusion in (2, 4):
        circuit = QuantumCircuit(sites)
        for i in range(sites):
            circuit.add_RotX_gate(i, TAU)
            circuit.add_RotZ_gate(i, TAU)
        for i in range(sites):
            circuit.add_multi_Pauli_rotation_gate([i, (i + 1) % sites], [3, 3], -TAU / 2)
        QuantumCircuitOptimizer().optimize(circuit, fusion)
        state.set_zero_state()
        plus.update_quantum_state(state)
        start = time.perf_counter()
        circuit.update_quantum_state(state)
        best = min(best, time.perf_counter() - start)
    return {"seconds": best, "values": [_energy(state.get_vector(), 1)]}


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "using non-commuting symmetries")  # of QuSpin; they commute in these sectors
    print(json.dumps(globals()[sys.argv[1]](*map(int, sys.argv[2:]))))
