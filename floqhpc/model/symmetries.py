"""Which symmetries a model has at one size."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.space import Hilbert
from floqhpc.hilbert.symmetry import EQUAL, Symmetry, automorphisms, subgroup
from floqhpc.model.lattice import Lattice

Tables = tuple[tuple[str, tuple[tuple[str, Operator], ...]], ...]
"""For each table of terms, its input key and its words with their operators."""


def translation(lattice: Lattice, axis: int, cells: int) -> Symmetry:
    return Symmetry(lattice.shifted(tuple(cells if k == axis else 0 for k in range(len(lattice.shape)))))


def translations(lattice: Lattice) -> list[Symmetry]:
    return [Symmetry(lattice.shifted(offset)) for offset in itertools.product(*map(range, lattice.shape))]


def inversions(lattice: Lattice) -> list[Symmetry]:
    """The inversion r → −r, followed by each translation."""
    return [shift @ Symmetry(lattice.inverted()) for shift in translations(lattice)]


@dataclass(frozen=True)
class Symmetries:
    """The symmetries of a `Sample`, whose attributes of the same names these are. Each is found on first use.

    A symmetry must leave each table of terms unchanged as a whole. It may map its terms into each other, such as xy
    and yx.
    """

    hilbert: Hilbert
    lattice: Lattice
    tables: Tables
    cell: int
    is_plain: bool

    @cached_property
    def totals(self) -> list[Operator]:
        """Each table of terms as one operator."""
        return [Operator.total(operator for _, operator in terms) for _, terms in self.tables]

    @cached_property
    def permutations(self) -> tuple[Symmetry, ...]:
        """The group of permutations of the sites that the model conserves, with the identity first.

        A plain chain gets no more than its translations and reflections, since they define its `random` states and the
        order of its checkpoints.
        """
        moves = dict.fromkeys([*translations(self.lattice), *inversions(self.lattice)])
        rigid = [g for g in moves if self._is_symmetry(g)]
        if self.is_plain:
            return tuple(rigid)
        others = filter(self._is_symmetry, automorphisms(self.totals, self.lattice.sites))
        return tuple(sorted(subgroup(rigid[0], [*rigid, *others])))

    def _is_symmetry(self, symmetry: Symmetry) -> bool:
        return not any(map(symmetry.change_of, self.totals))

    def term_breaking(self, symmetry: Symmetry) -> str | None:
        """The input key of a term that breaks `symmetry`, or None if the model has it."""
        return self._blamed(symmetry.change_of)

    def term_changing(self, quantity: Operator) -> str | None:
        """The input key of a term that does not commute with `quantity`, or None if the model conserves it."""
        return self._blamed(lambda term: quantity.commutator(term).above(10 * EQUAL * term.largest_coefficient))

    @cached_property
    def magnetising_term(self) -> str | None:
        """The input key of a term that changes the total Sᶻ, or None if the model conserves it."""
        return self.particle_term or (
            self.term_changing(self.hilbert.total("z")) if self.hilbert.site.has_spin else None
        )

    @cached_property
    def particle_term(self) -> str | None:
        """The same for the number of particles. The Sᶻ of electrons is used only where that is conserved too."""
        return self.term_changing(self.hilbert.total("n")) if self.hilbert.site.has_particles else None

    def unit_cell(self, axis: int) -> int:
        """The shortest translation along `axis` that the model conserves, in cells; or else the whole length."""
        length = self.lattice.shape[axis]
        steps = (step for step in range(self.cell, length, self.cell) if length % step == 0)
        return next((step for step in steps if self._is_symmetry(translation(self.lattice, axis, step))), length)

    def _blamed(self, change_of: Callable[[Operator], Operator]) -> str | None:
        """In the first table that changes, the word that has the most to do with that change."""
        for (key, terms), total in zip(self.tables, self.totals, strict=True):
            if change := change_of(total):
                word, _ = max(terms, key=lambda term: change.common_strings(change_of(term[1])))
                return f"{key}.{word}"
        return None


@lru_cache(64)
def remembered(symmetries: Symmetries) -> Symmetries:
    """An equal object that was made earlier, if there is one, with all that it has already found."""
    return symmetries
