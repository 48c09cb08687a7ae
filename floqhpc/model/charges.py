"""The components of the total spin that a drive conserves or only turns, and what that does to ε∞."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from floqhpc.hilbert.fields import torques, total_spin, uniform_field
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.site import PAULI, Site
from floqhpc.hilbert.space import Hilbert
from floqhpc.model.drives import Smooth
from floqhpc.model.sample import Sample
from floqhpc.model.states import File, Product, Random, State

_ROUNDING = 1e-11


@dataclass(frozen=True)
class Charges:
    """The rows of `axes` span the components of Σσ that never relax: none, one or all three.

    One period takes ⟨Σσ⟩ within that span to `turn` @ ⟨Σσ⟩. A π pulse turns one axis into its negative.
    """

    axes: np.ndarray
    turn: np.ndarray

    @property
    def steady(self) -> np.ndarray:
        """The projector on the components that a period leaves as they are."""
        fixed = _null_space(np.vstack((self.turn - np.eye(3), np.eye(3) - self.axes.T @ self.axes)))
        return fixed.T @ fixed

    @property
    def axis(self) -> np.ndarray:
        """The direction whose magnetisation labels the levels; zero without charges."""
        return np.linalg.eigh(self.steady)[1][:, -1] if len(self.axes) == 3 else self.axes.sum(axis=0)

    @property
    def are_z(self) -> bool:
        """Whether the total Sᶻ is all."""
        return len(self.axes) == 1 and abs(self.axes[0, 2]) > 1 - _ROUNDING

    def field(self, operator: Operator, sites: int) -> np.ndarray:
        """The uniform field of `operator` along the charges. It is no part of the energy that heats."""
        return self.axes.T @ self.axes @ uniform_field(operator, sites) if len(self.axes) else np.zeros(3)


def charges(sample: Sample, tau: float) -> Charges:
    """Those that a calculation has to take out. Other sites than spin ½ have none, since they work at fixed charges."""
    return _conserved_spin(sample, tau) if sample.site.is_qubit else Charges(np.zeros((0, 3)), np.eye(3))


def _conserved_spin(sample: Sample, tau: float) -> Charges:
    """A step either acts on the total spin as a rotation, or must leave the axis alone as it then stands."""
    steps = sample.drive.steps(tau)
    if isinstance(sample.drive, Smooth) and not sample.site.is_qubit:  # each slice costs much, and all are alike
        steps = steps[:: len(steps) // 4 + 1]
    return _charges(tuple(step.exponent(tau) for step in steps), sample.sites, sample.site)


def hides_spin(sample: Sample, tau: float) -> bool:
    """Whether it conserves a total spin that no fixed Sᶻ accounts for. Only spin ½ can make use of such a one."""
    if sample.site.is_qubit or not sample.site.has_spin or sample.hilbert.down is not None:
        return False
    return bool(len(_conserved_spin(sample, tau).axes))


@lru_cache(8)
def _charges(exponents: tuple[Operator, ...], sites: int, site: Site) -> Charges:
    turn, conditions = np.eye(3), np.zeros((0, 3))
    for exponent in filter(None, exponents):
        field = uniform_field(exponent, sites)
        scale = exponent.largest_coefficient or 1.0
        if abs(torques(exponent - total_spin(field, sites, site), sites)).max() < _ROUNDING * scale:
            turn = Rotation.from_rotvec(2 * field).as_matrix() @ turn
            continue
        conditions = np.vstack((conditions, torques(exponent, sites) @ turn / scale))
        if not len(_null_space(conditions)):
            break
    axes = _null_space(conditions)
    returns = np.allclose(axes @ turn.T @ axes.T @ axes, axes @ turn.T, rtol=0, atol=_ROUNDING)
    return Charges(axes if returns else axes[:0], turn)


def _bloch_vector(spinor: np.ndarray) -> np.ndarray:
    """⟨σ⟩ of one spin with these amplitudes of up and down."""
    return np.array([np.vdot(spinor, PAULI[letter] @ spinor).real for letter in "xyz"])


def final_energy(sample: Sample, tau: float, state: State | File, down: Any = None) -> float:
    """ε∞, the value that ⟨H₀⟩/L of `state` has at infinite temperature.

    With a conserved magnetisation that is the mean over its sectors, weighted as a product state weights them, or by
    `down`: the number of spins down, or the probability of each number. For other sites than spin ½, `down` has a row
    (particles, downs, probability) for each sector of the state. Either is what `noted_charges` gives.
    """
    if not sample.site.is_qubit:
        spaces = [(replace(sample.hilbert, particles=n, down=k), weight) for n, k, weight in down or ()]
        return (
            sum(weight * own.mean(sample.average) for own, weight in spaces or [(sample.hilbert, 1.0)]) / sample.sites
        )
    found, sites = charges(sample, tau), sample.sites
    if down is not None:  # any state with that many spins down will do
        weights = {down: 1.0} if isinstance(down, int) else dict(enumerate(down))
        along_z = (np.outer(np.where(np.arange(sites) < k, -1, 1), (0, 0, 1)) for k in weights)
        return sum(w * _final(sample, found, spins) for w, spins in zip(weights.values(), along_z, strict=True))
    if not len(found.axes) or not isinstance(state, Product):
        return sample.final_energy
    return _final(sample, found, np.array([_bloch_vector(spinor) for spinor in state.factors(sample)]))


def noted_charges(notes: Mapping[str, Any]) -> Any:
    """From the notes of a trace, the argument `down` of `final_energy`."""
    return notes.get("charges", notes.get("down"))


def space_of(sample: Sample, down: Any) -> Hilbert:
    """The space with the charges that a state has sharply, from its `noted_charges`. For spin ½ it is the whole one."""
    if sample.site.is_qubit or not down:
        return sample.hilbert
    particles, downs = ({row[k] for row in down} for k in (0, 1))
    if len(particles) > 1:
        return sample.hilbert.whole
    return replace(sample.hilbert, particles=particles.pop(), down=downs.pop() if len(downs) == 1 else None)


def equivalent_spins(sample: Sample, down: Any) -> int:
    """The number of spins ½ whose space is as large as that of the state."""
    return max(round(space_of(sample, down).qubits), 1)


def final_at_spin(sample: Sample, tau: float, spin: np.ndarray) -> float:
    """ε∞ of a large system with the mean `spin` ⟨σ⟩. A small one differs by about one over its number of spins."""
    return _final(sample, charges(sample, tau), np.tile(spin, (sample.sites, 1)))


def knows_final(sample: Sample, tau: float, state: State | File, down: Any) -> bool:
    """Whether `final_energy` has all that it needs. A total spin other than Sᶻ is known only for some states."""
    if not sample.site.is_qubit:
        is_spread = sample.hilbert.down is not None and len(down or ()) > 1
        return not (hides_spin(sample, tau) or (is_spread and len(_conserved_spin(sample, tau).axes) == 3))
    if isinstance(state, Product | Random):
        return True
    found = charges(sample, tau)
    return not len(found.axes) or (down is not None and found.are_z)


def _final(sample: Sample, found: Charges, spins: np.ndarray) -> float:
    """For a product of `spins`. A string of k spins has the mean product of k different ones' parts along the axis."""
    sites = sample.sites
    field, mean = found.field(sample.average, sites), spins.mean(axis=0)
    axis = found.axis if len(found.axes) == 1 else mean if np.linalg.norm(mean) > _ROUNDING else spins[0]
    axis = axis / (np.linalg.norm(axis) or 1.0)
    products = np.poly(-spins @ axis) / [math.comb(sites, k) for k in range(sites + 1)]
    if len(found.axes) == 1 and not found.steady.any():
        products[1::2] = 0  # these change sign with every period
    total = 0.0
    for letters, _, value in (sample.average - total_spin(field, sites)).terms():
        counts = np.array([letters.count(letter) for letter in "xyz"])
        total += value * np.prod(axis**counts) * products[counts.sum()]
    return float(total / sites + field @ found.steady @ mean)


def site_deviation(sample: Sample, tau: float) -> float:
    """√(Var H₀ / L) at infinite temperature, without the field along the charges."""
    if not sample.site.is_qubit:
        return sample.deviation(sample.heating_part.average)
    heated = sample.average - total_spin(charges(sample, tau).field(sample.average, sample.sites), sample.sites)
    return math.sqrt(sample.hilbert.variance(heated) / sample.sites)


def _null_space(matrix: np.ndarray) -> np.ndarray:
    """Orthonormal rows."""
    _, values, rows = np.linalg.svd(np.vstack((matrix, np.zeros((3, 3)))), full_matrices=False)
    return rows[values < 100 * _ROUNDING]
