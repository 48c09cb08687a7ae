"""The peers, each set up as its manual advises for speed. All evolve x+ under the Ising drive at τ = 1.3."""

import json
import os
import sys
import time
from typing import Any

import numpy as np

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


def _energy(state: np.ndarray, sites: int) -> float:
    """⟨H₀⟩/L of a translation-invariant state, from its two highest qubits."""
    gram = np.zeros((4, 4), complex)
    for block in np.array_split(state.reshape(4, -1), 256, axis=1):
        block = block.astype(complex)
        gram += block.conj() @ block.T
    p = gram.diagonal().real
    return float(
        (2 * (gram[0, 2] + gram[1, 3]).real / 2 + p @ [1, 1, -1, -1] / 2 + p @ [1, -1, -1, 1] / 4) / 2 / p.sum()
    )


def qsim(sites: int) -> dict[str, Any]:
    """The difference between three periods and one leaves out allocation; the best fusion size is taken."""
    import cirq
    import qsimcirq

    qubits = cirq.LineQubit.range(sites)
    period = [cirq.rx(TAU)(q) for q in qubits] + [cirq.rz(TAU)(q) for q in qubits]
    period += [cirq.ZZPowGate(exponent=TAU / (2 * np.pi))(qubits[i - 1], qubits[i]) for i in range(sites)]

    def run(fusion: int, periods: int) -> tuple[float, float]:
        simulator = qsimcirq.QSimSimulator(qsimcirq.QSimOptions(max_fused_gate_size=fusion, cpu_threads=THREADS))
        start = time.perf_counter()
        state = simulator.simulate_into_1d_array(cirq.Circuit(cirq.H.on_each(qubits), period * periods))[1]
        return time.perf_counter() - start, _energy(state, sites) if periods == 1 else 0.0

    run(4, 0)  # touches the memory once
    pairs = [(run(fusion, 1), run(fusion, 3)) for fusion in (3, 4, 5)]
    return {"seconds": min(three[0] - one[0] for one, three in pairs) / 2, "values": [pairs[0][0][1]]}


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
    return {"seconds": best, "values": [_energy(state.get_vector(), sites)]}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](int(sys.argv[2]))))
