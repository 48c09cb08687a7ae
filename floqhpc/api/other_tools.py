"""Terms and steps from the objects of QuSpin and Qiskit. Neither is needed for anything else."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.linalg

from floqhpc.base import values
from floqhpc.base.values import MAX_SITES, Number
from floqhpc.errors import InputError
from floqhpc.hilbert.site import PAULI, SPIN_HALF
from floqhpc.model.arguments import reads

Strings = Iterable[tuple[str, Sequence[int], complex]]
"""Pauli strings, each with its letters, their sites and its coefficient."""

_ROUNDING = 1e-13
_GATE_SITES = 4
"""A gate on more qubits is taken apart into the gates of its definition."""


def _as_terms(strings: Strings, key: str) -> dict[str, Any]:
    """The sum as a table of terms. It names its operators, so it means the same in a model with `spin` or `pauli`."""
    total: dict[tuple[tuple[int, str], ...], complex] = defaultdict(complex)
    for letters, sites, value in strings:
        total[tuple(sorted((site, letter) for site, letter in zip(sites, letters, strict=True) if letter != "i"))] += (
            value
        )
    largest, terms = max(map(abs, total.values()), default=0.0), dict[str, Any]()
    for string, value in sorted(total.items()):
        on, word = [site for site, _ in string] or [0], "".join(letter for _, letter in string) or "i"
        if abs(value.imag) > 100 * _ROUNDING * largest:
            raise InputError(
                f"{key}: the sum is not Hermitian, since {word} on {on} has the coefficient {value:.6g}; "
                "add the conjugate"
            )
        if abs(value.real) > _ROUNDING * largest:
            term = terms.setdefault(word, {"strength": [], "on": [], "operators": "pauli"})
            term["strength"].append(value.real)
            term["on"].append(on)
    return terms


def _pauli_strings(matrix: np.ndarray, sites: Sequence[int]) -> Strings:
    """matrix = Σ_P tr(P·matrix)/dimension · P. The first of the `sites` is the lowest bit of its indices."""
    for letters in itertools.product("ixyz", repeat=len(sites)):
        string = functools.reduce(np.kron, (PAULI[letter] for letter in letters[::-1]))
        yield "".join(letters), sites, complex(np.vdot(string, matrix)) / len(matrix)


def _convention(value: Any) -> int:
    if not isinstance(value, int | np.integer) or value not in (-1, 0, 1):
        raise values.expected("1, 0 or -1, as the basis has it", value)
    return int(value)


def _entries(value: Any) -> list[tuple[str, complex, list[int]]]:
    """Of a static list: each operator string with one coupling and its sites."""

    def entries(item: Any) -> list[tuple[str, complex, list[int]]]:
        if len(parts := values.each(lambda part: part)(item)) != 2:
            raise ValueError("each entry is a string and its couplings; a dynamic list goes in without its function")
        letters, found = values.word(parts[0]), []
        if set(letters) - set("xyzi+-"):
            raise ValueError(f"{parts[0]!r} is no string of a spin-1/2 basis, whose letters are x, y, z, +, - and I")
        for coupling, *sites in values.each(values.each(lambda part: part), 0)(parts[1]):
            if len(sites) != len(letters) or not (
                isinstance(coupling, int | float | complex | np.number) and np.isfinite(coupling)
            ):
                raise values.expected(f"a coupling and {len(letters)} site(s) for {letters}", [coupling, *sites])
            found.append((letters, complex(coupling), values.each(values.between(0, MAX_SITES - 1))(sites)))
        return found

    return list(itertools.chain(*values.each(entries, 0)(value)))


@reads(static=_entries, pauli=_convention)
def from_quspin(static: Sequence[Any], pauli: int = 1) -> dict[str, Any]:
    """The terms of a QuSpin static list for spins ½. Site i stays site i.

    Args:
        static: The list, such as `[["zz", [[1.0, 0, 1], [0.5, 1, 2]]], ["x", [[0.3, 0]]]]`. Its sum must be Hermitian.
        pauli: The argument of that name of your QuSpin basis. With 1, which is also QuSpin's default, x, y and z are
            Pauli matrices and ± is σˣ ± iσʸ. With −1, ± is half of that. With 0, all are spin-½ operators.

    Returns:
        A dict of terms for `Model`, which names its sites. It is the same operator under either value of the model's
        `operators`.

    Example:
        >>> from_quspin([["zz", [[1.0, 0, 1], [2.0, 2, 1]]]], pauli=0)
        {'zz': {'strength': [0.25, 0.5], 'on': [[0, 1], [1, 2]], 'operators': 'pauli'}}
    """
    factors = dict.fromkeys("xyz", 1.0 if pauli else 0.5) | dict.fromkeys("+-", 2.0 if pauli == 1 else 1.0) | {"i": 1.0}

    def strings(letters: str, coupling: complex, sites: list[int]) -> Strings:
        """Letters on one site are multiplied in their order."""
        matrices: dict[int, np.ndarray] = {}
        for letter, site in zip(letters, sites, strict=True):
            matrices[site] = matrices.get(site, PAULI["i"]) @ SPIN_HALF.matrices[letter] * factors[letter]
        choices = ([part for part in _pauli_strings(matrix, [site]) if part[2]] for site, matrix in matrices.items())
        for parts in itertools.product(*choices):
            yield "".join(part[0] for part in parts), list(matrices), coupling * math.prod(part[2] for part in parts)

    return _as_terms(itertools.chain.from_iterable(itertools.starmap(strings, static)), "static")


def _of_qiskit(value: Any) -> Any:
    if not {"SparsePauliOp", "QuantumCircuit"} & {kind.__name__ for kind in type(value).__mro__}:
        raise values.expected("a SparsePauliOp or a QuantumCircuit of Qiskit", value)
    if value.num_qubits > MAX_SITES:
        raise ValueError(f"{value.num_qubits} qubits are above the limit of {MAX_SITES}")
    if value.parameters:
        raise ValueError(f"the parameter {value.parameters[0]} has no value; call assign_parameters first")
    return value


@reads(source=_of_qiskit, period=values.optional(values.positive))
def from_qiskit(source: Any, period: Number | None = None) -> Any:
    """The terms of a Qiskit `SparsePauliOp`, or the steps of a `QuantumCircuit`. Qubit i is site i, and 0 is up.

    Each layer of a circuit, whose gates act on different qubits, becomes one step. One period is the whole circuit, up
    to a global phase. Barriers and delays do nothing.

    Args:
        source: The operator, which must be Hermitian, or the circuit, whose gates must be unitary.
        period: For a circuit of rotations that stands for a Trotter step: the time T of that step, in the inverse unit
            of the couplings. The layers then become terms with equal shares, so that the model has an H₀, and its τ
            scales all angles. Without it they are kicks, and have no energy.

    Returns:
        For an operator, a dict of terms for `Model`. For a circuit, a list for its argument `steps`. They are the same
        under either value of the model's `operators`.

    Example:
        >>> from qiskit.quantum_info import SparsePauliOp  # doctest: +SKIP
        >>> from_qiskit(SparsePauliOp("IXZ", 0.5))  # doctest: +SKIP
        {'zx': {'strength': [0.5], 'on': [[0, 1]], 'operators': 'pauli'}}
        >>> from_qiskit("IXZ")
        Traceback (most recent call last):
        floqhpc.errors.InputError: source: expected a SparsePauliOp or a QuantumCircuit of Qiskit, got 'IXZ'
    """
    if not hasattr(source, "qubits"):
        if period is not None:
            raise InputError("period: only a circuit takes one")
        labels = ((label[::-1].lower(), range(len(label)), complex(value)) for label, value in source.to_list())
        return _as_terms(labels, "source")
    layers: dict[int, list[Any]] = defaultdict(list)
    depths = np.zeros(source.num_qubits, int)
    for matrix, sites in _gates(source, range(source.num_qubits)):
        depths[sites] = depth = depths[sites].max() + 1
        layers[depth] += _pauli_strings(_generator(matrix), sites)
    if not layers:
        raise InputError("source: the circuit has no gates")
    scale = len(layers) / float(period) if period else 1.0
    tables = [
        _as_terms(((word, on, scale * value) for word, on, value in layers[depth] if word.strip("i")), "source")
        for depth in sorted(layers)
    ]
    return [{"terms": terms, "share": 1 / len(tables)} if period else {"kick": terms} for terms in tables]


def _gates(circuit: Any, sites: Sequence[int]) -> Iterator[tuple[np.ndarray, list[int]]]:
    """Each gate as a matrix, with its sites. The qubits of the `circuit` are these `sites`."""
    from qiskit.exceptions import QiskitError
    from qiskit.quantum_info import Operator as QiskitOperator

    for instruction in circuit.data:
        gate, own = instruction.operation, [sites[circuit.find_bit(qubit).index] for qubit in instruction.qubits]
        if gate.name in ("barrier", "delay") or not own:
            continue
        if len(own) > _GATE_SITES and getattr(gate, "definition", None) is not None:
            yield from _gates(gate.definition, own)
            continue
        not_unitary = InputError(f"source: {gate.name} on the qubits {own} is not a unitary gate")
        if len(own) > _GATE_SITES:
            raise InputError(f"source: {gate.name} acts on over {_GATE_SITES} qubits, and is not made of smaller gates")
        try:
            matrix = QiskitOperator(gate).data
        except (QiskitError, TypeError):
            raise not_unitary from None
        if instruction.clbits or not np.allclose(matrix.conj().T @ matrix, np.eye(len(matrix)), rtol=0, atol=1e-9):
            raise not_unitary
        yield matrix, own


def _generator(unitary: np.ndarray) -> np.ndarray:
    """The Hermitian K with exp(−iK) = unitary. Its eigenvalues lie from −π to π, and those at ±π are all taken as π."""
    triangle, vectors = scipy.linalg.schur(unitary, output="complex")
    angles = -np.angle(triangle.diagonal())
    return vectors * np.where(angles < 1e-9 - np.pi, angles + 2 * np.pi, angles) @ vectors.conj().T
