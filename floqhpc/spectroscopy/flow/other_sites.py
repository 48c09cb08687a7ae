"""The local operators among which slow quantities are looked for, on other sites than spin ½.

All operators on three sites would be thousands. So these are the words of one and two letters, on neighbours and along
a chain also on second neighbours, and the current of the energy. Together they hold the first further conserved charge
of the usual integrable chains, such as Hubbard's.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

from floqhpc.errors import InputError
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.symmetry import site_orbits
from floqhpc.model.sample import Sample
from floqhpc.model.words import conjugate, matrix_of

_LETTERS = {
    "spin": "z (zz) + - (+z) (z-) (++) (--)",
    "boson": "n (pairs) + - (+n) (n-) (++) (--)",
    "fermion": "n + -",
    "electron": "n z (pairs) (+_up) (-_up) (+_down) (-_down) (+_upn) (n-_up) (+_downn) (n-_down) "
    "(+_up-_down) (+_down-_up) (+_up+_down) (-_down-_up)",
}


def words_of_other_sites(sample: Sample, bonds: Sequence[tuple[int, ...]] | None) -> dict[str, Operator]:
    """Each keeps the charges of `sample.hilbert`, and has the mean 0 there. `bonds` is None for a chain."""
    hilbert, letters = sample.hilbert, _LETTERS[sample.site.kind].split()
    found = dict(_words(sample, [(a,) for a in letters], [(site,) for site in range(sample.sites)]))
    pairs = list(itertools.product(letters, repeat=2))
    if bonds is None:
        for shell in (1, 2):
            places = [bond.ways[0] for bond in sample.lattice.bonds(shell)]
            found |= dict(_words(sample, pairs, places, "i" * (shell - 1)))
        found["the energy current"] = _energy_current(sample)
    else:
        found |= dict(_words(sample, pairs, bonds))
    for orbit in site_orbits(sample.symmetries.permutations, sample.sites):
        for letter in {"n", "z"}.intersection(letters) if len(orbit) < sample.sites else ():
            own = _words(sample, [(letter,)], [(site,) for site in orbit])
            found |= {f"{name} on site {orbit[0]}": operator for name, operator in own}
    words = {name: found[name].traceless for name in sorted(found) if hilbert.variance(found[name])}
    return {name: word - Operator.identity(hilbert.mean(word)) for name, word in words.items()}


def casimirs(sample: Sample) -> list[Operator]:
    """The squares of the total spin and of Yang's η pairing, as far as the model conserves them.

    They are sums over all pairs of sites. In a small system much of that is neighbours, so a local word would seem to
    be conserved unless they are taken out of it. Spin ½ has none here, since it works with the components of its spin.
    """
    site, candidates = sample.site, []
    if site.has_spin and not site.is_qubit:
        candidates += [([letter, letter], [1] * sample.sites) for letter in "xyz"]
    with suppress(InputError):  # a lattice that is not bipartite has no η pairing
        if site.kind == "electron":
            signs = [1 - 2 * side for side in sample.lattice.sublattices()]
            candidates.append((["(+_up+_down)", "(-_down-_up)"], signs))
    squares = []
    for letters, signs in candidates:
        first, second = (matrix_of(site, letter, 1.0, "") for letter in letters)
        pairs = itertools.permutations(range(sample.sites), 2)
        between = Operator.total(
            Operator.on_sites(site, [first, second], [i, j], signs[i] * signs[j]) for i, j in pairs
        )
        squares.append(between + sample.hilbert.summed(first @ second))
    squares = [Operator.total(squares[:3]), *squares[3:]]
    return [each.traceless for each in squares if each.traceless and sample.symmetries.term_changing(each) is None]


def _words(
    sample: Sample, words: Sequence[tuple[str, ...]], places: Sequence[tuple[int, ...]], between: str = ""
) -> Iterator[tuple[str, Operator]]:
    """The Hermitian part of each word and of i times it, summed over the `places`. A word's conjugate adds nothing."""
    site = sample.site
    for letters in words if places else ():
        name, matrices = between.join(letters), [matrix_of(site, letter, 1.0, "") for letter in letters]
        is_odd = site.is_fermionic and sum(map(name.count, "+-")) % 2
        for factor, prefix in ((1, ""), (1j, "the current ")) if name <= conjugate(name) and not is_odd else ():
            first = Operator.on_sites(site, matrices, places[0], factor)
            if first and sample.hilbert.keeps(first):
                yield prefix + name, Operator.total(Operator.on_sites(site, matrices, on, factor) for on in places)


def _energy_current(sample: Sample) -> Operator:
    """Σ (x_b − x_a)·i[h_a, h_b] over the pairs of local parts of H₀, whose centres along the chain are x."""
    length, parts = sample.sites, sample.average.traceless.by_sites()

    def centre(sites: tuple[int, ...], origin: int) -> float:
        return sum(math.remainder(site - origin, length) for site in sites) / len(sites)

    return Operator.total(
        parts[a].commutator(parts[b]) * (centre(b, shared[0]) - centre(a, shared[0]))
        for a, b in itertools.combinations(parts, 2)
        if (shared := sorted({*a} & {*b})) and len({*a, *b}) <= 3
    )
