"""Strings of Hubbard operators |a⟩⟨b|, which are the basis of the operators of every site but spin ½.

A pair of configurations (ket, bra) stands for the product of |ket_i⟩⟨bra_i| over the sites i where either digit is not
zero. So (0, 0) is the identity, and |0⟩⟨0| has to be written as 1 − Σ_a |a⟩⟨a|. That makes the expansion unique.

For fermions a string also holds the Jordan–Wigner signs of the sites that it does not act on: the factor (−1)^n of each
such site that lies below an odd number of odd operators.

An operator has complex matrix `Elements` for these pairs. To store a Hermitian one with real numbers, as for Pauli
strings, a pair with ket > bra stands for |ket⟩⟨bra| + h.c., and one with ket < bra for i·|ket⟩⟨bra| + h.c.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from floqhpc.hilbert.pauli import String, Strings, set_bits
from floqhpc.hilbert.site import Site

Elements = list[tuple[String, complex]]
_REMEMBERED = 2**18


class HubbardStrings:
    """The methods up to `is_real` are those of `StringBasis`."""

    def __init__(self, site: Site) -> None:
        self.site, self._bits, self._digit = site, site.bits, (1 << site.bits) - 1
        self.digits = lru_cache(_REMEMBERED)(self._digits)
        self.masks = lru_cache(_REMEMBERED)(self._masks)
        self.charge_change = lru_cache(_REMEMBERED)(self._charge_change)
        self._moved_string = lru_cache(_REMEMBERED)(self._moved_one)

    def product_of(self, matrices: Sequence[np.ndarray], sites: Sequence[int]) -> Elements:
        return list(_in_real_basis(self.elements_of_product(matrices, sites)))

    def commutator(self, left: Strings, right: Strings) -> Iterator[tuple[String, float]]:
        """If A·B = H + iK with Hermitian H and K, then i[A, B] = −2K. Strings on different sites commute."""
        pairs = itertools.product(self.by_mask(elements(left)).items(), self.by_mask(elements(right)).items())
        for (first_mask, firsts), (second_mask, seconds) in pairs:
            if shared := first_mask & second_mask:
                by_ket = defaultdict(list)
                for second in seconds:
                    by_ket[second[0][0] & shared].append(second)
                products = (
                    (string, sign * first_value * second_value)
                    for first, first_value in firsts
                    for second, second_value in by_ket.get(first[1] & shared, ())
                    for string, sign in self.times(first, second)
                )
                yield from ((string, -2 * value.imag) for string, value in _in_real_basis(products) if value.imag)

    def moved(self, strings: Strings, targets: tuple[int, ...], flip: bool) -> Strings:
        found: dict[String, float] = defaultdict(float)
        for string, value in strings.items():
            for image, sign in self._moved_string(string, targets, flip):
                found[image] += sign * value
        return dict(found)

    def letters(self, string: String) -> list[tuple[int, int]]:
        return [(site, max(pair) << self._bits | min(pair)) for site, *pair in self.digits(string)]

    def norms(self, strings: Strings) -> list[tuple[int, float]]:
        """The strings on one set of sites form a small matrix. Its largest column sum is a bound on its norm."""
        found = []
        for block in self.by_mask(elements(strings)).values():
            columns: dict[int, float] = defaultdict(float)
            for (_, bra), value in block:
                columns[bra] += abs(value)
            found.append((sum(1 << site for site, _, _ in self.digits(block[0][0])), max(columns.values())))
        return found

    def flips(self, strings: Strings) -> list[int]:
        """A label for each of the `layers`."""
        return sorted(self.layers(strings))

    def is_diagonal(self, string: String) -> bool:
        return string[0] == string[1]

    def is_real(self, string: String) -> bool:
        return string[0] >= string[1]

    def layers(self, strings: Strings) -> dict[int, Elements]:
        """The elements, in groups that lead from a configuration to at most one other. The diagonal is the group 0."""
        found: dict[int, Elements] = defaultdict(list)
        taken: dict[tuple[int, int], int] = defaultdict(int)
        for (ket, bra), value in elements(strings):
            mask = self.masks((ket, bra))[0]
            found[0 if ket == bra else taken[mask, bra] << 64 | mask].append(((ket, bra), value))
            taken[mask, bra] += ket != bra
        return found

    def by_mask(self, given: Elements) -> dict[int, Elements]:
        found = defaultdict(list)
        for element in given:
            found[self.masks(element[0])[0]].append(element)
        return found

    def arrays(self, given: Elements) -> tuple[np.ndarray, np.ndarray]:
        """For kernels: rows (ket, bra, mask, sign mask), and the values.

        An element takes a configuration s with s & mask = bra to s ^ ket ^ bra, times (−1)^|s & sign mask|.
        """
        rows = np.array([(*string, *self.masks(string)) for string, _ in given], np.int64).reshape(-1, 4)
        return rows, np.array([value for _, value in given], complex)

    def _charge_change(self, string: String) -> tuple[int, int]:
        """The particles and the downs that |ket⟩⟨bra| adds."""
        particles, downs = (
            sum(charges[ket] - charges[bra] for _, ket, bra in self.digits(string))
            for charges in (self.site.particles, self.site.downs)
        )
        return particles, downs

    def elements_of_product(self, matrices: Sequence[np.ndarray], sites: Sequence[int]) -> Elements:
        """In the order given, which matters for fermions."""
        total: Elements = [((0, 0), 1.0)]
        for matrix, site in zip(matrices, sites, strict=True):
            rest, shift = matrix - matrix[0, 0] * np.eye(len(matrix)), site * self._bits
            own = [((a << shift, b << shift), complex(rest[a, b])) for a, b in np.argwhere(rest).tolist()]
            own += [((0, 0), complex(matrix[0, 0]))] if matrix[0, 0] else []
            total = [(s, sign * x * y) for a, x in total for b, y in own for s, sign in self.times(a, b)]
        return total

    def times(self, first: String, second: String) -> list[tuple[String, int]]:
        """The product of two elements. On the sites that they share, the bra of `first` is the ket of `second`."""
        (first_mask, first_signs), (second_mask, second_signs) = self.masks(first), self.masks(second)
        only_first = first[1] & ~second_mask
        ket, between, bra = first[0] | second[0] & ~first_mask, second[0] | only_first, second[1] | only_first
        sign = _sign(bra & second_signs ^ between & first_signs)
        return self._without_zeros(ket, bra, first_mask | second_mask, sign)

    def _without_zeros(self, ket: int, bra: int, mask: int, sign: int) -> list[tuple[String, int]]:
        """Replace |0⟩⟨0| on any site of the `mask`. Where a Jordan–Wigner sign then covers that site, it is undone."""
        own_mask, signs = self.masks((ket, bra))
        found = [((ket, bra), sign)]
        for shift in set_bits(mask & ~own_mask)[:: self._bits]:
            others = [digit << shift for digit in range(1, self.site.dimension)]
            found += [((k | one, b | one), -value * _sign(one & signs)) for (k, b), value in found for one in others]
        return found

    def _digits(self, string: String) -> list[tuple[int, int, int]]:
        """Each site that it acts on, with its digits in the ket and in the bra."""
        sites = dict.fromkeys(bit // self._bits for bit in set_bits(string[0] | string[1]))
        return [
            (i, string[0] >> i * self._bits & self._digit, string[1] >> i * self._bits & self._digit) for i in sites
        ]

    def _masks(self, string: String) -> tuple[int, int]:
        """The bits of its sites, and those of the other sites that give it a sign."""
        mask = signs = 0
        for site, ket, bra in self.digits(string):
            mask |= self._digit << site * self._bits
            if self.site.is_fermionic and (ket ^ bra).bit_count() % 2:
                signs ^= (1 << site * self._bits) - 1
        return mask, signs & ~mask

    def _moved_one(self, string: String, targets: tuple[int, ...], flip: bool) -> list[tuple[String, int]]:
        """The sign is that of bringing the fermions of the ket and of the bra back into their order."""
        sites = [site for site, _, _ in self.digits(string)]
        (ket, first), (bra, second) = (self.moved_digits(part, sites, targets, flip) for part in string)
        mask = sum(self._digit << targets[site] * self._bits for site in sites)
        images = self._without_zeros(ket, bra, mask, first * second)
        if (string[0] < string[1]) == (ket < bra):
            return images
        # The image is listed under its conjugate, which for the imaginary part has the other sign.
        return [((b, k), sign if string[0] > string[1] else -sign) for (k, b), sign in images]

    def moved_digits(
        self, configuration: int, sites: Iterable[int], targets: Sequence[int], flip: bool
    ) -> tuple[int, int]:
        """The image of the digits on these ascending `sites`, and the sign of reordering any fermions."""
        image, sign = 0, 1
        for site in sites:
            digit, shift = configuration >> site * self._bits & self._digit, targets[site] * self._bits
            if self.site.is_fermionic and digit.bit_count() % 2:
                sign *= _sign(image >> shift)
            elif self.site.is_fermionic and digit and flip:  # the two electrons change places
                sign = -sign
            image |= (self.site.flipped[digit] if flip else digit) << shift
        return image, sign


def elements(strings: Strings) -> Elements:
    """From the real coefficients of a Hermitian operator."""
    found: dict[String, complex] = defaultdict(complex)
    for (ket, bra), value in strings.items():
        found[ket, bra] += value if ket >= bra else 1j * value
        if ket != bra:
            found[bra, ket] += value if ket > bra else -1j * value
    return list(found.items())


def _in_real_basis(given: Iterable[tuple[String, complex]]) -> Iterator[tuple[String, complex]]:
    """As complex multiples of the Hermitian strings. The real parts of these make up the Hermitian part."""
    for (ket, bra), value in given:
        if ket == bra:
            yield (ket, bra), value
        else:
            yield (max(ket, bra), min(ket, bra)), value / 2
            yield (min(ket, bra), max(ket, bra)), value * (0.5j if ket > bra else -0.5j)


def _sign(bits: int) -> int:
    return 1 - 2 * (bits.bit_count() & 1)
