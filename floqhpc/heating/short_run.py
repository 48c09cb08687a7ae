"""The short real-time run of a state, which shows how it gets onto the ladder of thermal states."""

import itertools
import math
from collections.abc import Collection, Generator, Hashable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from floqhpc.base.cost import Cost
from floqhpc.base.precision import DOUBLE, SINGLE
from floqhpc.dynamics.engines import quickest_engine
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.initial.prepared import Prepared
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.qubit.kicked.program import is_plain
from floqhpc.dynamics.rounding import ROUNDING_ERROR, single_rounding
from floqhpc.errors import InputError
from floqhpc.heating.half_life import EARLY, PERIODS, early_mean, running_mean
from floqhpc.heating.lifetime import smoothed
from floqhpc.heating.sizes import LEVEL_SITES, MOST_SITES, is_piece, qubits, shapes, shortest_chain
from floqhpc.hilbert.fields import total_spin
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.space import Hilbert
from floqhpc.model.charges import charges, final_at_spin, final_energy, knows_final, noted_charges, site_deviation
from floqhpc.model.cutoff import CUTOFF_WEIGHT, at_cutoff
from floqhpc.model.model import site_in
from floqhpc.model.observables import resolve
from floqhpc.model.sample import Sample
from floqhpc.model.size import cells_of, label
from floqhpc.model.states import Neel, Product, State, Vector
from floqhpc.model.traits import is_finite
from floqhpc.parallel.world import on_root

_PERIODS, _LEVELS_PER_PERIOD = 200, 25
"""A short run ends before it feels its finite size, which takes this many levels for each period."""
_LONGEST, _LONG_SECONDS, _EXACT_SECONDS = 2000, 15.0, 60.0
"""Other observables than the energy are followed for up to so many periods, or forecast seconds. A finite model gets
the longer time, since its run is exact."""
_BATCH, _TOLERANCE = 12, 1e-8
_ABOVE_ROUNDING = 10
"""A run in single precision is repeated in double, unless all that it follows changes by so many times its error."""
_MORE = 10
"""After sizes small enough to be diagonalised, a run has at most this many spins more."""


class _Limits(NamedTuple):
    """The most spins of a run, and the most levels in its sector. A product state under kicks runs much faster."""

    spins: int
    kicked_levels: int
    other_levels: int


_CHAIN, _LATTICE = _Limits(20, 140_000, 35_000), _Limits(24, 1_100_000, 60_000)
_SECOND = _Limits(24, 400_000, 35_000)
_OTHER_SITES = _Limits(21, 0, 80_000)
"""Of the same space as so many spins ½. This takes in a Hubbard ring of 12 sites."""


def closes(sites: int, state: State) -> bool:
    """Whether a state's pattern fills each row. One that does not leaves a defect, which a large system lacks."""
    if isinstance(state, Neel):  # a cell of two spins holds it whole
        return sites > math.prod(cells_of(sites)) or not any(length % 2 for length in cells_of(sites))
    return not isinstance(state, Product) or sites // math.prod(cells_of(sites)[1:]) % len(state.pattern) == 0


def run_size(run: Evolution, given: list[int] | None, taken: Collection[int]) -> int:
    """For the state of `run`, which is on the largest size of the prediction. `given` are the input's own sizes.

    The size must let the state's pattern close. A result holds one shape for each number of spins, so the shapes that
    other runs have `taken` rule out their rivals. Among the rest it prefers, in this order:

    1. shapes in which each spin has all its neighbours once,
    2. chains of an even length,
    3. the largest size within the `_Limits`, or else the one nearest to the prediction's own.
    """
    model, top, state = run.model, run.sites, run.state
    if is_finite(model):
        return top
    if isinstance(state, Vector):
        return _size_of_vector(run, given or [])
    limits = _CHAIN if model.lattice in ("chain", "ladder") else _LATTICE
    limits, spins = limits if site_in(model).is_qubit else _OTHER_SITES, partial(qubits, model)
    most = min(limits.spins, spins(top) + _MORE) if spins(top) <= LEVEL_SITES else limits.spins
    if not (fitting := _closing_sizes(run, taken)):
        raise InputError(
            f"heating.states: the pattern {state.name!r} fills no {model.lattice} of up to "
            f"{site_in(model).most_sites} sites"
        )
    pieces = [size for size in fitting if is_piece(model, size) and spins(size) <= max(MOST_SITES, spins(top))]
    fitting = pieces or [size for size in fitting if spins(size) <= most] or fitting
    if model.lattice == "chain":  # odd ones run slowly
        fitting = [size for size in fitting if size % 2 == 0 and (spins(size) <= most or size <= top + 1)] or fitting
    # A run is no smaller than sizes that the user chose, or than those that were diagonalised.
    fewest = top if given is not None or spins(top) <= LEVEL_SITES else 0
    least = min(fitting, key=lambda size: (size < fewest, abs(size - top)))
    for size in [size for size in fitting[fitting.index(least) + 1 :] if least < size and spins(size) <= most][::-1]:
        if _is_within(replace(run, sites=size), limits):
            return size
    return least


def second_size(run: Evolution, taken: Collection[int], may_grow: bool) -> int | None:
    """Of a second run beside the short `run`, whose difference from it shows how observables depend on the size.

    It is larger if it `may_grow` and that is quick, or else smaller. Finite models and states from files have none.
    """
    if is_finite(run.model) or isinstance(run.state, Vector):
        return None
    sizes = [
        size
        for size in _closing_sizes(run, taken)
        if is_piece(run.model, size) and qubits(run.model, size) <= _SECOND.spins
    ]
    sizes = [size for size in sizes if run.model.lattice != "chain" or size % 2 == run.sites % 2]
    larger = (
        size for size in sizes[::-1] if 0 < size - run.sites <= 4 and _is_within(replace(run, sites=size), _SECOND)
    )
    smaller = [size for size in sizes if max(run.sites / 2, shortest_chain(run.model)) < size < run.sites]
    return next(itertools.chain(larger if may_grow else (), smaller[::-1]), None)


def _closing_sizes(run: Evolution, taken: Collection[int]) -> list[int]:
    sizes = [size for size in shapes(run.model, site_in(run.model).most_sites, run.sites) if closes(size, run.state)]
    return [size for size in sizes if size in taken or int(size) not in map(int, taken)]


def _is_within(run: Evolution, limits: _Limits) -> bool:
    problem = run_problem(run)
    is_quick = isinstance(run.state, Product) and is_plain(problem)
    return problem.group.dimension <= (limits.kicked_levels if is_quick else limits.other_levels)


def _size_of_vector(run: Evolution, given: list[int]) -> int:
    spins = Hilbert.of_dimension(len(run.state.amplitudes), site_in(run.model)).sites  # type: ignore[union-attr]
    if run.model.lattice == "chain":
        return spins
    if fitting := [size for size in given if int(size) == spins]:
        return fitting[0]
    raise InputError(
        f"heating.states: {run.state.name} is a state of {spins} sites; give heating.sites its shape, "
        f'as in "{label(run.sites)}"'
    )


def run_problem(run: Evolution, prepared: Prepared | None = None) -> Problem:
    """It measures the part of H₀ that heats."""
    group = prepared.group if prepared else run.start.group
    sample = run.model.sample(run.sites, run.tau).heating_part.for_states_in(group.hilbert)
    energy: dict[Hashable, Operator] = {"energy": sample.average * (1 / run.sites)}
    return Problem(sample, run.tau, group, energy, tolerance=_TOLERANCE, precision=run.precision)


def sector_levels(problem: Problem) -> int:
    """Those that a state can reach. A conserved magnetisation of spins ½ leaves it about a quarter."""
    if not problem.sample.site.is_qubit:
        return problem.group.dimension
    return problem.group.at_any_magnetisation().dimension // (
        4 if len(charges(problem.sample, problem.tau).axes) else 1
    )


def run_cost(run: Evolution, ranks: int = 1) -> Cost:
    """Of a short run whose state so many `ranks` share."""
    (problem, most), start = _plan(run, run_problem(run)), run.start.cost(ranks)
    periods = max(most)
    engine = quickest_engine(problem, periods, periods).cost(problem, periods, periods, ranks)
    return Cost(max(engine.bytes_per_rank + start.kept_bytes, start.bytes_per_rank), engine.core_seconds)


def _most_periods(problem: Problem) -> int:
    return min(_PERIODS, max(EARLY + 3, sector_levels(problem) // _LEVELS_PER_PERIOD))


def short_run(run: Evolution, prepared: Prepared, comm: Any) -> dict[str, list[dict[str, Any]]]:
    """Collective. Rows of the tables `short_starts` and `short_runs`, and of `observed_runs` for its observables.

    The energy is that above infinite temperature: as measured in the early periods, and then its running mean.
    """
    whole = run.model.sample(run.sites, run.tau)
    problem, conserved = on_root(comm, lambda: (run_problem(run, prepared), charges(whole, run.tau)))
    spin, down = np.zeros(3), noted_charges(run.charge_notes(prepared))
    if len(conserved.axes):
        spins: dict[Hashable, Operator] = {
            axis: total_spin(np.eye(3)[axis] / run.sites, run.sites) for axis in range(3)
        }
        with closing(_growing_trace(replace(problem, observables=spins), 1, prepared, comm)) as traces:
            spin = conserved.axes.T @ conserved.axes @ next(traces)[0]

    def final(operator: Operator) -> float:
        """The value of ⟨operator⟩/L at infinite temperature."""
        sample = replace(whole, average=operator)
        is_known = not sample.site.is_qubit or knows_final(sample, run.tau, run.state, down)
        return final_energy(sample, run.tau, run.state, down) if is_known else final_at_spin(sample, run.tau, spin)

    observed = on_root(comm, lambda: _observed(run))
    finals = on_root(comm, lambda: [final(each) for each in (problem.sample.average, *observed.values())])
    energy, *others, weight = _followed(*on_root(comm, lambda: _plan(run, problem)), finals, prepared, comm)
    prepared.confirm()
    rounding = {}
    if run.precision == SINGLE:
        error = on_root(comm, lambda: single_rounding(problem).error(max(map(len, (energy, *others)))))
        widths = [site_deviation(problem.sample, run.tau), *map(whole.deviation, observed.values())]
        if comm.bcast(
            any(np.ptp(x) < _ABOVE_ROUNDING * error * w for x, w in zip((energy, *others), widths, strict=True))
        ):
            return short_run(replace(run, precision=DOUBLE).shared(comm), prepared, comm)
        rounding = {ROUNDING_ERROR: error}
    period = np.arange(len(energy))
    kept = _at_periods(np.where(period <= EARLY, energy, running_mean(period, energy)))
    start = {
        "final": final(whole.average),
        "mean_spin": np.linalg.norm(spin) if len(conserved.axes) == 3 else conserved.axis @ spin,
        "width": site_deviation(problem.sample, run.tau),
        "dimension": sector_levels(problem),
    } | rounding
    if not whole.site.is_qubit:
        start["is_filled"] = _has_charges_of(whole, down) and knows_final(whole, run.tau, run.state, down)
    if whole.site.kind == "boson":
        start[CUTOFF_WEIGHT] = weight.max()
    rows = []
    for (name, operator), excess, last in zip(observed.items(), others, finals[1:], strict=True):
        mean, alternates = smoothed(np.arange(len(excess)), excess)
        values = _at_periods(mean)
        own = {"final": last, "width": whole.deviation(operator), "envelope": alternates}
        rows.append({"observable": name, "period": PERIODS[: len(values)], "value": values} | own)
    trace = {"period": PERIODS[: len(kept)], "energy": kept}
    return {"short_starts": [start], "short_runs": [trace], "observed_runs": rows}


def _has_charges_of(sample: Sample, sectors: Sequence[Sequence[Any]]) -> bool:
    """Whether a state with these `noted_charges` has on average those of the sample, at which the ladder is made."""
    weights, wanted = [weight for *_, weight in sectors], (sample.hilbert.particles, sample.hilbert.down)
    return all(
        fixed is None or abs(np.dot(weights, [row[k] for row in sectors]) - fixed) < 0.75
        for k, fixed in enumerate(wanted)
    )


def _observed(run: Evolution) -> dict[str, Operator]:
    """The observables of its readout besides the energy, as sums over the system."""
    named = {name: terms for name, terms in run.readout.observables.items() if name != "energy"}
    return resolve(run.model, run.sites, named, per_site=False)


def _plan(run: Evolution, problem: Problem) -> tuple[Problem, list[int]]:
    """From the `run_problem`: one that also has the observables, and the most periods for which each is followed.

    An observable may decay by itself, at a rate that only a run can show. So it is followed for longer than the energy.
    For bosons the problem also measures the weight at the cut-off, last of all.
    """
    periods, observed = _most_periods(problem), _observed(run)
    weight: dict[Hashable, Operator] = {}
    if problem.sample.site.kind == "boson":
        weight[CUTOFF_WEIGHT] = at_cutoff(problem.sample.hilbert)
    if not observed:
        return replace(problem, observables={**problem.observables, **weight}), [periods]
    seconds = quickest_engine(problem, _LONGEST, _LONGEST).cost(problem, _LONGEST, _LONGEST, 1).core_seconds
    longest = int(_LONGEST * min((_EXACT_SECONDS if is_finite(run.model) else _LONG_SECONDS) / seconds, 1))
    if not is_finite(run.model):
        longest = min(longest, sector_levels(problem) // _LEVELS_PER_PERIOD)
    operators = dict(problem.observables) | {name: each * (1 / run.sites) for name, each in observed.items()}
    # A commuting field does not heat, but it does turn the observables.
    sample = run.model.sample(run.sites, run.tau).for_states_in(problem.group.hilbert)
    problem = replace(problem, sample=sample, observables=operators | weight)
    return problem, [periods, *[max(longest, periods)] * len(observed)]


def _followed(
    problem: Problem, most: Sequence[int], finals: Sequence[float], prepared: Prepared, comm: Any
) -> list[np.ndarray]:
    """Each observable minus its final value, until it has faded or had its `most` periods. The energy comes first.

    The list ends with an array of all that the problem measures besides.
    """
    ended: dict[int, np.ndarray] = {}
    with closing(_growing_trace(problem, max(most), prepared, comm)) as traces:
        while len(ended) < len(most):
            for k, excess in enumerate(((rows := next(traces))[:, : len(most)] - finals).T):
                has_faded = partial(_is_gone if k else _has_faded, excess)
                if k not in ended and (len(excess) > most[k] or on_root(comm, has_faded)):
                    ended[k] = excess[: most[k] + 1]
    return [*(ended[k] for k in range(len(most))), rows[:, len(most) :]]


def _at_periods(curve: np.ndarray) -> np.ndarray:
    """From a value for every period, of which the last may be NaN, to those at the first of PERIODS."""
    return curve[PERIODS[np.count_nonzero(np.isfinite(curve)) > PERIODS]]


def _is_gone(excess: np.ndarray) -> bool:
    """Whether an observable has stayed below a tenth of its start throughout the second half of the run."""
    return bool(len(excess) > 4 * EARLY and abs(excess[len(excess) // 2 :]).max() <= abs(excess[0]) / 10)


def _has_faded(energy: np.ndarray) -> bool:
    """Below a tenth of its early value a short run shows mostly its own finite size."""
    early = early_mean(np.arange(len(energy)), energy)
    return bool(len(energy) > 2 * EARLY and abs(energy[-EARLY:].mean()) <= abs(early) / 10)


def _growing_trace(problem: Problem, periods: int, prepared: Prepared, comm: Any) -> Generator[np.ndarray, None, None]:
    """A row of the observables for period 0, and then for a dozen more each time, up to about `periods`."""
    problem, kind = on_root(comm, lambda: (problem, quickest_engine(problem, periods, periods)))
    with closing(kind(problem, prepared.amplitudes, comm)) as engine:
        rows = engine.advance(np.zeros(1, int))
        while True:
            yield problem.values(rows)[:, 1:]
            rows = np.vstack((rows, engine.advance(np.ones(_BATCH, int))))
