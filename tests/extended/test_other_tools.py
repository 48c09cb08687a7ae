"""Terms and steps from the real QuSpin and Qiskit, against those packages' own matrices and states."""

import itertools

import numpy as np
import pytest
import qiskit
import quspin.basis
import quspin.operators
from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp, Statevector, random_statevector

import floqhpc
from floqhpc import InputError, Model, Sector, from_qiskit, from_quspin
from floqhpc.hilbert.basis import Basis
from floqhpc.hilbert.group import Group
from floqhpc.hilbert.symmetry import Symmetry
from floqhpc.sector.choice import sector_group

pytestmark = pytest.mark.filterwarnings("ignore::floqhpc.FloqhpcWarning")
STATIC = [
    ["zz", [[0.7, 0, 1], [-0.4, 3, 1], [0.3, 2, 2]]],
    ["+-", [[0.5 + 0.2j, 0, 2], [0.9, 1, 1]]],
    ["-+", [[0.5 - 0.2j, 0, 2]]],
    ["xyz", [[0.6, 3, 0, 1]]],
    ["y", [[0.3, 2]]],
    ["zI", [[-0.8, 0, 3]]],
]


def dense(model):
    """H₀ on four sites, in the full space."""
    return (
        Basis(Group.invariant([Symmetry.identity(4)], model.sample(4).hilbert))
        .sparse(model.sample(4).average)
        .toarray()
    )


def final_state(model, state, tau):
    return floqhpc.evolve(model, len(state).bit_length() - 1, state, tau, 1, final_state=True).final_state


@pytest.mark.parametrize("operators", ["spin", "pauli"])
@pytest.mark.parametrize("pauli", [1, 0, -1])
def test_a_static_list_is_the_matrix_that_quspin_makes_of_it(pauli, operators):
    basis = quspin.basis.spin_basis_1d(4, pauli=pauli)
    theirs = quspin.operators.hamiltonian(STATIC, [], basis=basis, check_symm=False, check_herm=False).toarray()
    # QuSpin's first state is all up, as ours is, but its site 0 is the highest bit.
    order = np.arange(16).reshape(2, 2, 2, 2).T.ravel()
    model = Model(from_quspin(STATIC, pauli), operators=operators)
    assert dense(model) == pytest.approx(theirs[np.ix_(order, order)], abs=1e-13)


@pytest.mark.parametrize("operators", ["spin", "pauli"])
def test_a_sparse_pauli_operator_is_its_own_matrix(operators):
    theirs = SparsePauliOp(["IIXZ", "YIIZ", "IIII", "XYZI", "IIXZ", "-ZIII"], [0.5, -0.3, 0.8, 0.2, 0.1, 0.4])
    model = Model(from_qiskit(theirs), operators=operators)
    assert dense(model) == pytest.approx(theirs.to_matrix(), abs=1e-14)


@pytest.mark.parametrize("seed", range(6))
def test_a_circuit_gives_the_state_that_qiskit_gives(seed):
    circuit = random_circuit(6, 4, max_operands=4, seed=seed)
    circuit.barrier()
    circuit.mcx([5, 0, 3, 1], 2)
    circuit.swap(4, 0)
    circuit.append(PauliEvolutionGate(SparsePauliOp(["XIZYZ"], [0.7]), 0.4), [4, 2, 0, 1, 5])
    start = random_statevector(64, seed)
    ours = final_state(Model(steps=from_qiskit(circuit)), start.data, 1.0)
    assert abs(np.vdot(start.evolve(circuit).data, ours)) == pytest.approx(1, abs=1e-10)


def test_a_trotter_step_has_the_hamiltonian_that_it_stands_for():
    def trotter(step):
        circuit = qiskit.QuantumCircuit(4)
        for first in (0, 2, 1):
            circuit.rzz(2 * 0.8 * step, first, first + 1)
        circuit.rx(2 * 0.5 * step, range(4))
        return circuit

    model = Model(steps=from_qiskit(trotter(0.1), period=0.1))
    expected = SparsePauliOp(["IIZZ", "IZZI", "ZZII", "IIIX", "IIXI", "IXII", "XIII"], [0.8] * 3 + [0.5] * 4)
    assert dense(model) == pytest.approx(expected.to_matrix(), abs=1e-12)
    start = Statevector.from_label("0+1r")
    assert abs(np.vdot(start.evolve(trotter(0.6)).data, final_state(model, start.data, 0.3))) == pytest.approx(1)


@pytest.mark.parametrize(
    ("add", "cause"),
    [
        (lambda circuit: circuit.measure(1, 0), r"measure on the qubits \[1\] is not a unitary gate"),
        (lambda circuit: circuit.reset(0), "reset on the qubits"),
        (lambda circuit: circuit.append(UnitaryGate([[1, 0], [0, 0.5]], check_input=False), [0]), "not a unitary"),
        (lambda circuit: circuit.rx(qiskit.circuit.Parameter("angle"), 0), "angle has no value"),
        (lambda circuit: None, "no gates"),
    ],
)
def test_a_circuit_that_is_no_unitary_is_refused(add, cause):
    add(circuit := qiskit.QuantumCircuit(2, 1))
    with pytest.raises(InputError, match=cause):
        from_qiskit(circuit)


def test_an_operator_that_is_not_hermitian_is_refused():
    with pytest.raises(InputError, match=r"not Hermitian, since zx on \[0, 1\]"):
        from_qiskit(SparsePauliOp("XZ", 1j))


def _dimension(model, sites, **numbers):
    try:
        return sector_group(model.sample(sites), Sector(**numbers)).dimension
    except InputError as error:
        assert "no state on" in str(error)
        return 0


@pytest.mark.parametrize("shape", [(6, 1), (4, 3), (3, 3)], ids=str)
@pytest.mark.parametrize("particles", [3, 4])
def test_sectors_of_particles_and_of_spin_one_have_the_dimensions_of_quspin(shape, particles):
    from quspin import basis

    (width, height), sites, half = shape, shape[0] * shape[1], particles // 2
    x, y = np.arange(sites) % width, np.arange(sites) // width
    lattice, size = ("chain", sites) if height == 1 else ("square", f"{width}x{height}")
    kinds = [
        (
            {"site": "boson", "cutoff": 2},
            {"particles": particles},
            basis.boson_basis_general,
            {"Nb": particles, "sps": 3},
        ),
        ({"site": "fermion"}, {"particles": particles}, basis.spinless_fermion_basis_general, {"Nf": particles}),
        (
            {"site": "electron"},
            {"particles": particles, "magnetisation": particles / 2 - half},
            basis.spinful_fermion_basis_general,
            {"Nf": (particles - half, half)},
        ),
        ({"spin": 1}, {"magnetisation": particles - sites}, basis.spin_basis_general, {"S": "1", "Nup": particles}),
    ]
    for keys, charges, theirs, options in kinds:
        model = Model({"zz" if "spin" in keys else "hop": 1}, {"i": 1}, lattice=lattice, **keys)
        for kx, ky in itertools.product(range(width), range(height)):
            moves = {"kx": ((x + 1) % width + width * y, kx)} | (
                {"ky": (x + width * ((y + 1) % height), ky)} if height > 1 else {}
            )
            momentum = (kx, ky) if height > 1 else kx
            assert _dimension(model, size, momentum=momentum, **charges) == theirs(sites, **options, **moves).Ns
            for parity in (1, -1) if 2 * kx % width == 0 == 2 * ky % height else ():
                mirrored = theirs(sites, **options, **moves, mirror=(np.arange(sites)[::-1], int(parity < 0)))
                assert _dimension(model, size, momentum=momentum, parity=parity, **charges) == mirrored.Ns
