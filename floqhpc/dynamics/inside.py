"""What only a Python call asks of a run: its state as an array, and measurements inside the period."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from floqhpc.dynamics.engines import ENGINES, quickest_engine
from floqhpc.dynamics.evolution import Evolution
from floqhpc.dynamics.initial.prepared import Prepared
from floqhpc.dynamics.problem import Problem
from floqhpc.dynamics.protocol import Engine
from floqhpc.dynamics.running import joined
from floqhpc.hilbert.space import Hilbert
from floqhpc.model.drives import Step, as_stepped
from floqhpc.parallel.world import on_root

ARRAY_SITES = 26
"""Of spin ½. Every rank holds the whole array, which then takes 1 GiB."""
_BLOCK = 2**20


def all_amplitudes(engine: Engine, hilbert: Hilbert, comm: Any) -> np.ndarray:
    """Collective. The engine's state in the whole of that space, up to a global phase."""
    share = engine.at_rest()
    stored = np.zeros(share.total or len(share.values), complex)
    for offset, values in comm.allgather((share.offset, np.asarray(share.values))):
        stored[offset : offset + len(values)] = values
    amplitudes = np.empty(hilbert.whole.dimension, complex)
    for start in range(0, len(amplitudes), _BLOCK):
        places, factors = engine.locate(hilbert.whole.configurations(start, start + _BLOCK))
        amplitudes[start : start + _BLOCK] = stored[places] * factors
    return amplitudes / np.linalg.norm(amplitudes)


def _with_steps(problem: Problem, steps: Sequence[Step]) -> Problem:
    return replace(problem, sample=replace(problem.sample, drive=as_stepped(steps, problem.tau)))


def shifted_trace(
    run: Evolution, prepared: Prepared, shift: float, comm: Any
) -> tuple[np.ndarray, dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Collective. The times, and the `Evolution.columns`, at the part `shift` of a period after each measurement.

    Seen from there, the drive is just another one: the rest of the period, and then its beginning. So the state is
    taken to that time once, and then goes on by whole periods.
    """

    def planned() -> tuple[Problem, type[Engine], Problem, str]:
        problem = run.problem(prepared.group)
        before, after = (problem.sample.drive.between(*ends, run.tau) for ends in ((0.0, shift), (shift, 1.0)))
        first, later = _with_steps(replace(problem, observables={}), before), _with_steps(problem, after + before)
        kind = quickest_engine(later, run.periods, run.periods)
        return first, quickest_engine(first, 1, 1), later, next(name for name in ENGINES if ENGINES[name] is kind)

    first, kind, later, name = on_root(comm, planned)
    with closing(kind(first, prepared.amplitudes, comm)) as engine:
        engine.advance(np.ones(1, int))
        amplitudes = all_amplitudes(engine, hilbert := later.group.hilbert, comm)
    moved = replace(prepared, amplitudes=lambda configurations: amplitudes[hilbert.whole_index(configurations)])
    running, marks = run.begin(later, moved, name, comm), run.readout.marks
    with closing(running.engine):
        parts = [(np.zeros(1, np.int64), running.now()), *running.batches(marks, 0, run.periods - 1, comm)]
    periods, rows = joined(parts, marks)
    is_mark = np.isin(periods, [0, *marks.between(0, run.periods - 1)])
    times, (columns, profiles) = periods[is_mark] + shift, run.columns(later, rows[is_mark])
    return times, columns | running.rounding.column(times), profiles
