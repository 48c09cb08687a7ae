"""The circuits of a problem: its period, and the turns into the bases in which its observables are diagonal."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.qubit.kicked.circuit import Circuit, Look, compile_circuit
from floqhpc.dynamics.qubit.kicked.gates import Factor, by_basis, factors_of, into_z, keeping_apart, rival_sites, undone
from floqhpc.dynamics.qubit.kicked.splitting import slices, split
from floqhpc.hilbert.operator import Operator, String
from floqhpc.hilbert.sublattice import bipartition
from floqhpc.hilbert.symmetry import Symmetry
from floqhpc.model.drives import Smooth

_WORTH_A_TURN = 5
"""Fewer strings are quicker to measure one by one."""


def is_plain(problem: Problem) -> bool:
    """Whether it is of spins ½, and every step is diagonal, or a sum of one-site terms."""
    if not problem.sample.site.is_qubit:
        return False
    steps = [(step.rate, step.kick) for step in problem.sample.drive.steps(problem.tau)]
    return all((a.is_diagonal and b.is_diagonal) or max(a.reach, b.reach) == 1 for a, b in steps)


@lru_cache(2)
def program_of(problem: Problem) -> "Program | None":
    symmetries = _usable_symmetries(problem) if problem.sample.site.is_qubit else None
    return Program(problem, symmetries) if symmetries else None


def compiled_program(problem: Problem) -> "Program":
    """With all its circuits made, to be sent to the other ranks.

    A gate has many decompositions, and rounding decides which one is found. Ranks that each found their own would pair
    the first half of one with the second half of another.
    """
    program = program_of(problem)
    assert program is not None
    _ = program.period, program.measured_period, program.closing
    return program


def _usable_symmetries(problem: Problem) -> list[Symmetry] | None:
    """Those that every factor of the period has. None if there are no such factors."""
    drive, rivals = problem.sample.drive, set[tuple[int, int]]()
    if isinstance(drive, Smooth):
        return list(problem.group.elements) if _is_trivial(drive) or slices(drive, problem.tau) else None
    for step in drive.steps(problem.tau):
        # Rate and kick are judged together, so that terms cancelling at one τ cannot decide for the others.
        if (own := rival_sites([*step.rate.strings, *step.kick.strings])) is None:
            return None
        rivals |= own
    return keeping_apart(problem.group.elements, rivals)


def _is_trivial(drive: Smooth) -> bool:
    operators = drive.average, *drive.parts
    return all(operator.is_diagonal for operator in operators) or all(operator.reach <= 1 for operator in operators)


class Program:
    """The state is stored with `symmetries`, and keeps those of their `subgroup` at every stage.

    Off-diagonal strings are measured in `bases`, each a list of them; as `transverse` one-site terms, if there are no
    bases; or else, as the `others`, on the state at rest.
    """

    def __init__(self, problem: Problem, symmetries: list[Symmetry]) -> None:
        drive = problem.sample.drive
        self._smooth = drive if isinstance(drive, Smooth) and not _is_trivial(drive) else None
        self._problem, self.symmetries = problem, symmetries
        self.subgroup = bipartition(tuple(symmetries))[0]
        strings = sorted({(x, z) for operator in problem.measured for x, z in operator.strings if x})
        single = [(x, z) for x, z in strings if (x | z).bit_count() == 1]
        sets = by_basis(strings, self.subgroup)
        is_worth = any(len(set(own) - set(single)) >= _WORTH_A_TURN for own in sets.values())
        self.bases = {b: own for b, own in sorted(sets.items()) if len(own) >= _WORTH_A_TURN} if is_worth else {}
        self.transverse = [] if self.bases else single
        self.others = set(strings).difference(self.transverse, *self.bases.values())

    def _factors(self, basis: str = "") -> list[Factor]:
        return self._split or factors_of(self._problem.exponents, self.subgroup, basis)

    @cached_property
    def _split(self) -> list[Factor]:
        drive, tau = self._smooth, self._problem.tau
        return split(drive, tau, self._problem.sample.sites, slices(drive, tau)) if drive else []

    @cached_property
    def _looking(self) -> list[Factor | Look]:
        return [f for k, basis in enumerate(self.bases) for f in (into_z(basis), Look(k), undone(into_z(basis)))]

    @cached_property
    def period(self) -> Circuit:
        return compile_circuit(self._factors(), self.subgroup, bool(self.transverse))

    @cached_property
    def measured_period(self) -> Circuit:
        """It measures the state that it starts from."""
        if not self.bases:
            return self.period
        return compile_circuit([*self._looking, *self._factors(list(self.bases)[-1])], self.subgroup, False)

    @cached_property
    def closing(self) -> Circuit | None:
        """It measures, and leaves the state as it was."""
        return compile_circuit(self._looking, self.subgroup, False) if self.bases else None

    def layers(self) -> tuple[int, int]:
        """Of a period, and of one that is measured. Those of a splitting are counted without solving for them."""
        if self._smooth:
            return (count := 10 * slices(self._smooth, self._problem.tau) + 1), count + len(self.bases)
        return len(self.period.layers), len(self.measured_period.layers)

    def coefficients(self, strings: Sequence[String]) -> list[list[float]]:
        """Of these strings in each measured operator."""
        return [[operator.strings.get(string, 0.0) for string in strings] for operator in self._problem.measured]

    def remainders(self) -> list[Operator]:
        """The `others` in each measured operator."""
        return [Operator({s: v for s, v in o.strings.items() if s in self.others}) for o in self._problem.measured]
