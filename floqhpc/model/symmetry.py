"""Translations, reflections and the spin flip, and which of them a chain conserves."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from floqhpc.model.model import Chain
from floqhpc.model.pauli import PauliSum, String


@dataclass(frozen=True, order=True)
class Symmetry:
    """Reflect (site i → L−1−i) if asked, then shift along the ring; `flip` applies ∏σˣ."""

    sites: int
    shift: int = 0
    reflect: bool = False
    flip: bool = False

    def site(self, index: int) -> int:
        """Where the spin on site `index` goes."""
        return ((self.sites - 1 - index if self.reflect else index) + self.shift) % self.sites

    def move(self, mask: int) -> int:
        """The image of a set of sites."""
        if self.reflect:
            mask = int(f"{mask:0{self.sites}b}"[::-1], 2)
        shift = self.shift % self.sites
        return (mask << shift | mask >> (self.sites - shift)) & ((1 << self.sites) - 1)

    def transform(self, operator: PauliSum) -> PauliSum:
        return PauliSum(
            {
                (self.move(x), self.move(z)): -value if self.flip and z.bit_count() % 2 else value
                for (x, z), value in operator.strings.items()
            }
        )

    def changed_strings(self, operator: PauliSum) -> set[String]:
        """The strings whose coefficient differs, beyond rounding, after the transformation."""
        before, after = operator.strings, self.transform(operator).strings
        tolerance = 1e-14 * max(map(abs, before.values()), default=0.0)
        return {s for s in {*before, *after} if abs(before.get(s, 0.0) - after.get(s, 0.0)) > tolerance}

    @property
    def fixed_configurations(self) -> int:
        """How many spin configurations are left as they are: the trace in the full space."""
        cycles = site_orbits([self], self.sites)
        return 0 if self.flip and any(len(cycle) % 2 for cycle in cycles) else 2 ** len(cycles)


def site_orbits(symmetries: Sequence[Symmetry], sites: int) -> list[list[int]]:
    """The sets of sites that the given symmetries map among themselves."""
    orbits: list[list[int]] = []
    for start in range(sites):
        if not any(start in orbit for orbit in orbits):
            orbit = [start]
            for index in orbit:
                orbit.extend({g.site(index) for g in symmetries} - set(orbit))
            orbits.append(sorted(orbit))
    return orbits


def breaking_term(chain: Chain, symmetry: Symmetry) -> str | None:
    """The input key of a term that breaks `symmetry`, or None if the chain conserves it."""
    for key, terms in chain.terms.items():
        # Terms may map into each other, as xy and yx do, so only their sum decides.
        changed = symmetry.changed_strings(PauliSum.total(terms.values()))
        if changed:
            word = max(terms, key=lambda w: len(changed & symmetry.changed_strings(terms[w])))
            return f"{key}.{word}"
    return None


def lattice_symmetries(chain: Chain) -> list[Symmetry]:
    """Every translation and reflection that the chain conserves, the identity first."""
    sites = chain.sites
    reflections = (False, True) if sites > 2 else (False,)
    candidates = [Symmetry(sites, shift, reflect) for reflect in reflections for shift in range(sites)]
    return [g for g in candidates if breaking_term(chain, g) is None]


def symmetrised(operator: PauliSum, symmetries: Iterable[Symmetry]) -> PauliSum:
    """The group average. In a state of one sector it has the same expectation value as `operator`."""
    images = [g.transform(operator) for g in symmetries]
    return PauliSum.total(images) * (1 / len(images))
