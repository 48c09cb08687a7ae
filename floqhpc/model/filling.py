"""The keys that choose the kind of site, and the charges of a system for which no state is named."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from floqhpc.base import values
from floqhpc.errors import InputError
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.site import MOST_STATES, Site, site_of
from floqhpc.hilbert.space import Hilbert
from floqhpc.model.couplings import Coupling, amount

USUAL_CUTOFF = 4
_WHOLE = 1e-9


def read_spin(value: Any) -> float | None:
    """Spin ½ is the default, and becomes None."""
    spin = values.real(value)
    if 2 * spin % 1 or not 0 < 2 * spin < MOST_STATES:
        raise values.expected(f'a spin from 1/2 to {MOST_STATES - 1}/2, such as 1 or "3/2"', value)
    return None if spin == 0.5 else spin


def read_cutoff(value: Any) -> int | str:
    """It may be a parameter."""
    found = amount(value)
    return found if isinstance(found, str) else values.between(1, MOST_STATES - 1)(found)


def chosen_site(kind: str, spin: float | None, cutoff: Coupling | None) -> Site:
    """A cut-off that is still a parameter stands for the usual one."""
    if kind == "boson":
        return site_of(kind, 1 + (cutoff if isinstance(cutoff, int) else USUAL_CUTOFF))
    return site_of(kind, {"spin": round(2 * (spin or 0.5)) + 1, "fermion": 2, "electron": 4}[kind])


@dataclass(frozen=True)
class Filling:
    """The model's keys `filling` and `magnetisation`, which are per site, or None where they are not given."""

    site: Site
    given: float | None = None
    magnetisation: float | None = None

    def __post_init__(self) -> None:
        site = self.site
        if site.has_particles and not 0 <= self.particles <= (most := max(site.particles)):
            raise InputError(f"model.filling: a site of {site} holds 0 to {most} particles, and not {self.particles:g}")
        highest = min(self.particles, 2 - self.particles) / 2 if site.has_particles else site.highest_spin
        if site.has_spin and abs(self.magnetisation or 0.0) > highest + _WHOLE:
            raise InputError(f"model.magnetisation: it is the Sz of one site, so its size is at most {highest:g}")

    @property
    def particles(self) -> float:
        """Per site. By default 1, or ½ for sites that hold only one."""
        return self.given if self.given is not None else min(1.0, max(self.site.particles) / 2)

    def fits(self, sites: int) -> bool:
        return abs(self.particles * sites - round(self.particles * sites)) < _WHOLE

    def require(self, sites: int) -> None:
        if not self.fits(sites):
            which = "" if self.given is not None else "the default of "
            raise InputError(
                f"model.filling: {which}{self.particles:g} on {sites} sites is {self.particles * sites:g} particles; "
                'choose a size or a filling that gives a whole number (a third is written "1/3")'
            )

    def ensemble(self, sites: int, operators: Sequence[Operator]) -> Hilbert:
        """The space with the nearest charges, as far as the `operators` conserve them. For spin ½ it is all states."""
        site = self.site
        if site.is_qubit:
            return Hilbert(int(sites))
        particles = round(self.particles * sites) if site.has_particles else None
        down = None
        if site.has_spin:  # halfway between two values, it takes the higher Sᶻ
            down = int(Hilbert(sites, site, particles).highest_spin - (self.magnetisation or 0.0) * sites + 0.499)
        return Hilbert(int(sites), site, particles, down).within(operators)
