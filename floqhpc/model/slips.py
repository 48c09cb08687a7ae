"""Terms and states that are valid, but probably mean something else than their writer thinks."""

import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

from floqhpc.errors import FloqhpcWarning
from floqhpc.model.model import Model, placer_of, tables_of, terms_of
from floqhpc.model.observables import Definitions
from floqhpc.model.placing import Placer
from floqhpc.model.size import label
from floqhpc.model.terms import Terms, distribution_of, parts_of, words_and_tables
from floqhpc.model.words import is_word, length_of, letters_of

Bond = frozenset[int]
_MOST_LISTED = 40


def warn_of_slips(
    model: Model, sizes: Sequence[int], states: Collection[str] = (), observables: Definitions | None = None
) -> None:
    """`observables` are all that are measured, with the words of any profile."""
    observables = observables or {}
    measured = {name: terms or {name: 1.0} for name, terms in observables.items() if terms or is_word(name)}
    placers = [placer_of(model, size) for size in sizes]
    slips = [*_shared_draws(model, set().union(*map(_lattice_bonds, placers)))]
    for key, terms in (tables_of(model) | {f"observables.{name}": terms for name, terms in measured.items()}).items():
        slips += [*_labels(key, terms, placers), *_repeated_bonds(key, terms), *_separate_draws(key, terms)]
    for size, placer in zip(sizes, placers, strict=True):
        slips += _on_a_graph(model, size, placer, "neel" in states, measured)
    for slip in dict.fromkeys(slips):
        warnings.warn(slip, FloqhpcWarning, stacklevel=4)


def _labels(key: str, terms: Terms, placers: Sequence[Placer]) -> Iterator[str]:
    """A word that is padded with i, or as long as the ring, is probably a label with one letter for each qubit."""
    rings = {placer.lattice.sites for placer in placers if placer.lattice.periodic == (True,)}
    for word, table in words_and_tables(terms):
        sites = [site for site, letter in enumerate(word[::-1]) if letter != "i"]
        if not set(word) <= set("xyzi+-n"):
            continue
        is_label = word.strip("i") != word or (len(word) > 2 and rings == {len(word)})
        if sites and is_label and table.keys() == {"strength"} and not isinstance(table["strength"], tuple):
            yield (
                f"{key}.{word}: a word is summed over all its positions along the chain, so it is not one Pauli label. "
                f"To act once, name the sites with `on`: Qiskit's label {word.upper()}, whose last letter is qubit 0, "
                f"is {word.replace('i', '')[::-1]} = {{ strength = {table['strength']!r}, on = [{sites}] }}"
            )
            return


def _repeated_bonds(key: str, terms: Terms) -> Iterator[str]:
    """One operator twice in a list, or in both directions. Tables of a sum that name a bond alike are meant to add."""
    spellings: dict[frozenset[tuple[int, str]], tuple[int, ...]] = {}
    for word, table in words_and_tables(terms):
        for sites, count in Counter(table.get("on", ())).items():
            first = spellings.setdefault(frozenset(zip(sites, letters_of(word), strict=True)), sites)
            if count > 1 or first != sites:
                yield (
                    f"{key}.{word}.on: {list(first)} and {list(sites)} are the same operator, so their couplings add "
                    "up; name each bond once, in one direction"
                )
                return


def _separate_draws(key: str, terms: Terms) -> Iterator[str]:
    if "xx" in terms and terms["xx"] == terms.get("yy") and any(map(distribution_of, parts_of(terms["xx"]))):
        words = "xx, yy, zz" if terms.get("zz") == terms["xx"] else "xx, yy"
        yield f'{key}: {words} are drawn independently; for one random coupling on each bond, write the key "{words}"'


def _shared_draws(model: Model, lattice_bonds: set[Bond]) -> Iterator[str]:
    """On the lattice, a word's draws follow its positions, and those are other pairs of sites in another shell."""
    reaches: dict[tuple[str, int, str], tuple[str, Any]] = {}
    for key, terms in tables_of(model).items():
        for name, value in terms.items():
            for number, table in enumerate(parts_of(value)):
                is_off_lattice = "on" in table and lattice_bonds.isdisjoint(map(frozenset, table["on"]))
                if (kind := distribution_of(table)) and not is_off_lattice:
                    reach = "all" if "power" in table else table.get("shell", 1)
                    other, first = reaches.setdefault((name, 0 if "on" in table else number, kind), (key, reach))
                    if first != reach and other != key:
                        yield (
                            f"{key}.{name}: it has the random draws of {other}.{name}, on other pairs of sites; make "
                            f"the one with shell or power the second table of a sum, as in "
                            f"{name} = [{{ strength = 0 }}, {{ … }}]"
                        )


def _named_bonds(tables: Iterable[tuple[str, Mapping[str, Any]]]) -> set[Bond]:
    return {frozenset(sites) for word, table in tables if length_of(word) == 2 for sites in table.get("on", ())}


def _lattice_bonds(placer: Placer) -> set[Bond]:
    return {frozenset(place.ways[0]) for place in placer.usual_places("zz")}


def _words_on_the_lattice(tables: Iterable[tuple[str, Mapping[str, Any]]]) -> list[str]:
    return [word for word, table in tables if length_of(word) > 1 and "on" not in table]


def _on_a_graph(
    model: Model, size: int, placer: Placer, has_neel: bool, measured: Mapping[str, Terms]
) -> Iterator[str]:
    """A model whose H₀ names all its bonds with `on` is a graph. All else still follows the lattice."""
    graph, lattice = _named_bonds(terms_of(model)), placer.lattice
    static = terms_of(model) if model.steps else words_and_tables(model.average)
    if not _named_bonds(static) or _words_on_the_lattice(static) or graph == _lattice_bonds(placer):
        return
    follows = f"follows the {lattice}, and not the bonds that `on` names"
    for word in _words_on_the_lattice(terms_of(model)):
        yield f"model: the drive's term {word} {follows}; give it `on` too"
    bonds = sorted(map(sorted, graph)) if len(graph) <= _MOST_LISTED else "the list of the model"
    for name, terms in measured.items():
        for word in [word for word in _words_on_the_lattice(words_and_tables(terms)) if length_of(word) == 2]:
            yield (
                f"the observable {name} {follows}; for those, define one under [observables], "
                f"as in bonds = {{ {word} = {{ strength = 1.0, on = {bonds} }} }}"
            )
    if has_neel and max(map(max, graph)) < lattice.sites:
        sides = lattice.sublattices()
        if alike := [(i, j) for i, j in sorted(map(sorted, graph)) if sides[i] == sides[j]]:
            pattern = _opposite_neighbours(graph, lattice.sites)
            cure = f'write the state as "{pattern}"' if pattern else "these form a loop of odd length, so it has none"
            if pattern and not placer.site.has_spin:
                cure = "give the graph as model.bonds"
            yield f"the state neel on {label(size)} sites {follows}, so sites {alike[0]} are parallel; {cure}"


def _opposite_neighbours(graph: set[Bond], sites: int) -> str:
    """The pattern with site 0 up and each bond antiparallel; empty if there is none."""
    import igraph  # takes a third of a second

    is_bipartite, sides = igraph.Graph(sites, list(map(tuple, graph))).is_bipartite(return_types=True)
    return " ".join("z+" if side == sides[0] else "z-" for side in sides) if is_bipartite else ""
