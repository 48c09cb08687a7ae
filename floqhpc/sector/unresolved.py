"""The conserved quantities that still split a sector into blocks."""

from floqhpc.hilbert.group import Group
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.symmetry import Symmetry
from floqhpc.model.sample import Sample
from floqhpc.sector.choice import Sector, momenta


def unresolved_symmetries(sample: Sample, sector: Sector, group: Group) -> list[str]:
    """Their names. `group` is that of `sector`."""
    return [*([] if sector.symmetric else _of_sites(sample, sector, group)), *_of_charges(sample, sector, group)]


def _of_sites(sample: Sample, sector: Sector, group: Group) -> list[str]:
    lattice, found = sample.lattice, []
    for axis, momentum in enumerate(momenta(sample, sector)):
        if momentum is None and (cell := sample.symmetries.unit_cell(axis)) < lattice.shape[axis]:
            along = f" along {'xyz'[axis]}" if len(lattice.shape) > 1 else ""
            found.append(("momentum" if cell == sample.cell else f"translation by {cell} sites") + along)
    used = {g: phase for g, phase in zip(group.elements, group.characters, strict=True) if not g.flip}

    def keeps_sector(g: Symmetry) -> bool:
        moved = {g @ h: phase for h, phase in used.items()}
        return all(abs(moved.get(h @ g, 9) - phase) < 1e-9 for h, phase in used.items())

    left = [g for g in sample.symmetries.permutations if g not in used and keeps_sector(g)]
    is_reflected = any(g.targets[1] != (g.targets[0] + 1) % sample.sites for g in left)
    if sector.parity is None and (is_reflected if sample.is_plain else Symmetry(lattice.inverted()) in left):
        found.append("parity")
    return found or (["a further permutation of the sites (symmetric = true resolves all)"] if left else [])


def _of_charges(sample: Sample, sector: Sector, group: Group) -> list[str]:
    symmetries, site = sample.symmetries, sample.site
    if site.is_qubit:
        return _of_spins(sample, sector)
    found = []
    if site.has_particles and group.hilbert.particles is None:
        if symmetries.particle_term is None:
            found.append("the number of particles (particles resolves it)")
        elif site.is_fermionic:
            found.append("the parity of the number of fermions")
    if site.has_spin:
        conserved = [axis for axis in "xyz" if symmetries.term_changing(sample.hilbert.total(axis)) is None]
        if sector.magnetisation is None:
            found += [f"total spin along {a}" + (" (magnetisation resolves it)" if a == "z" else "") for a in conserved]
        elif "x" in conserved:
            found.append("the length of the total spin")
        flip = Symmetry(group.elements[0].targets, True)
        if not sector.magnetisation and sector.spin_flip is None and symmetries.term_breaking(flip) is None:
            found.append("spin_flip")
    return found


def _of_spins(sample: Sample, sector: Sector) -> list[str]:
    total, product, found = sample.hilbert.total, sample.hilbert.product, []

    def conserved(quantity: Operator) -> bool:
        return sample.symmetries.term_changing(quantity) is None

    if sector.magnetisation is not None:
        if conserved(total("x")):
            found.append("the length of the total spin")
        if sector.magnetisation == 0 and sector.spin_flip is None and conserved(product("x")):
            found.append("spin_flip")
        return found
    for axis in "xyz":
        if conserved(total(axis)):
            found.append(f"total spin along {axis}" + (" (magnetisation resolves it)" if axis == "z" else ""))
        elif conserved(product(axis)):
            if axis == "x" and sector.spin_flip is None:
                found.append("spin_flip")
            # On an odd chain the other two products anticommute with ∏σˣ, so they leave its sectors.
            elif axis != "x" and (sector.spin_flip is None or sample.sites % 2 == 0):
                found.append(f"the product of all σ{axis}")
    return found
