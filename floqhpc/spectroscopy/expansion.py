"""The high-frequency (Baker–Campbell–Hausdorff) expansion of the Floquet Hamiltonian."""

from floqhpc.errors import InputError
from floqhpc.model.model import Model
from floqhpc.model.pauli import PauliSum
from floqhpc.model.sample import Sample


def expansion(sample: Sample, longest: float) -> list[PauliSum]:
    """H⁽⁰⁾, H⁽¹⁾ and H⁽²⁾ in H_Fl = H⁽⁰⁾ + τH⁽¹⁾ + τ²H⁽²⁾ + …, adding one step at a time."""
    steps = sample.drive.steps(longest)
    if any(step.kick for step in steps):
        raise InputError("with kicks or a frequency-scaled drive every order in τ is an infinite series")
    first, second, third = PauliSum(), PauliSum(), PauliSum()
    for step in steps:
        rate, inner = step.rate, first.commutator(step.rate)
        third += second.commutator(rate) * 0.5 + (first - rate).commutator(inner) * (1 / 12)
        second += inner * 0.5
        first += rate
    floor = 1e-14 * first.norm_bound / sample.sites
    orders = (first, second, third)
    return [PauliSum({s: c / 2 for s, c in order.strings.items() if abs(c) > floor}) for order in orders]


def as_terms(operator: PauliSum, model: Model, sites: int) -> dict[tuple[str, int], float]:
    """(word, position of its first letter) → coupling, in the model's convention; the word is the shortest.

    On any lattice its letters stand on consecutive site numbers.
    """
    terms = {}
    for (x, z), value in operator.strings.items():
        letters = "".join("ixzy"[(x >> site & 1) + 2 * (z >> site & 1)] for site in range(sites))
        starts = [site for site in range(sites) if letters[site] != "i"] or [0]
        if model.boundary == "open" or model.lattice != "chain":
            starts = starts[:1]
        spellings = [((letters[start:] + letters[:start]).rstrip("i") or "i", start) for start in starts]
        spelling = min(spellings, key=lambda item: (len(item[0]), item))
        terms[spelling] = value * (2 ** (x | z).bit_count() if model.operators == "spin" else 1)
    return terms
