"""`[heating]`: the predicted curve of each state, from the rates of thermal states and a short real-time run."""

import hashlib
import re
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, TypedDict

from floqhpc.base import values
from floqhpc.base.keys import Key, Options
from floqhpc.base.precision import DOUBLE, PRECISIONS
from floqhpc.base.values import Sizes, Words
from floqhpc.dynamics.rounding import ROUNDING_ERROR
from floqhpc.effective.series import USUAL_ORDER, read_order
from floqhpc.errors import FloqhpcWarning, InputError
from floqhpc.heating.sizes import size_plan
from floqhpc.heating.study import require_energy
from floqhpc.heating.variants import planned_study
from floqhpc.model.observables import Definitions
from floqhpc.model.states import Vector, state_name
from floqhpc.model.terms import words_and_tables
from floqhpc.model.traits import is_finite
from floqhpc.model.words import is_word
from floqhpc.runner.common_keys import FractionsKey, ObservablesKey, PositiveTauKey, PrecisionKey, read_sizes
from floqhpc.runner.input import Input
from floqhpc.runner.job import Job
from floqhpc.runner.predicted import CURVE_SUFFIXES, prediction_choices, store_prediction
from floqhpc.runner.study import run_study, study_completion, study_forecasts
from floqhpc.runner.task import Forecast, Resources, Task
from floqhpc.storage.record import Record, Table, stacked

METHOD = "ladder"
"""A setting of the table `heating`. One without it was made from the levels alone, and is never joined with this."""


MAX_CURVES, _MOST_LIFETIMES = 100_000, 1_000_000


def _states_besides_hot(value: Any) -> list[str]:
    """`hot` is always predicted, so naming it changes nothing."""
    return [state_name(name) for name in values.each(values.text, 0)(value) if values.word(name) != "hot"]


class HeatingKeywords(TypedDict, total=False):
    """The keys that `floqhpc.predict_heating` takes by name. A new key belongs here."""

    sites: Annotated[
        Sizes | None,
        Key(read_sizes, "The sizes on which the heating rate is measured. By default they are chosen.", default=None),
    ]
    effective_order: Annotated[
        int, Key(read_order, "The order of the effective Hamiltonian for the state `effective_ground`.", USUAL_ORDER)
    ]
    fractions: FractionsKey
    precision: PrecisionKey
    lasting: Annotated[
        int | None,
        Key(
            values.between(1, 10**14),
            "A number of periods. The table `longest_period` then has the longest period of the drive at which each "
            "observable keeps each of the `fractions` for so long.",
            default=None,
        ),
    ]


class HeatingKeys(HeatingKeywords, total=False):
    tau: PositiveTauKey
    states: Annotated[
        Words,
        Key(values.sorted_set(_states_besides_hot), "The initial states. `hot` is always predicted too.", default=[]),
    ]
    observables: ObservablesKey


def _checked_observables(given: Input) -> Definitions:
    """Those besides the energy. A prediction is for a large system, so they must be sums over all of it."""
    observables = given.definitions("heating")
    columns = {f"{name}{suffix}" for name in ("energy", *observables) for suffix in CURVE_SUFFIXES}
    for name, terms in observables.items():
        parts = [part for _, part in words_and_tables(terms or {})]
        if name in columns | {"tau", "state", "period"} or not re.fullmatch(r"[^/\0]+", name):
            raise InputError(f"observables.{name}: this name is taken by a column of heating_curves; choose another")
        if terms is None and not is_word(name):
            raise InputError(f"heating.observables: {name} is no sum of terms, so only [evolve] can measure it")
        if any("on" in part or isinstance(part.get("strength"), tuple) for part in parts) and not is_finite(
            given.model
        ):
            raise InputError(
                f"observables.{name}: [heating] predicts for a large system, which has no numbered sites; "
                "for a pattern write repeat, or else measure it in [evolve]"
            )
    return observables


def _has_single_runs(record: Record) -> bool:
    return any(ROUNDING_ERROR in table.columns for table in record.under("short_starts"))


class HeatingTask(Task):
    name = "heating"
    help = "The predicted heating curve and half-life of a large system, for each initial state."
    keys = HeatingKeys

    @staticmethod
    def check_keys(options: Options) -> None:
        curves = len(options.tau) * (len(options.states) * (len(options.observables) + 1) + 1)
        if curves > MAX_CURVES:
            raise ValueError(f"tau × states × observables is above the limit of {MAX_CURVES} curves")
        if curves * len(options.fractions) > _MOST_LIFETIMES:
            raise ValueError(f"tau × states × observables × fractions is above the limit of {_MOST_LIFETIMES}")
        if set(options.observables) - {"energy"} and not options.states:
            raise ValueError("observables need states, since hot has only its energy")
        if options.lasting and len(options.tau) < 2:
            raise ValueError("lasting needs two or more periods of the drive, between which it finds the longest")

    def __init__(self, given: Input) -> None:
        super().__init__(given)
        table, model = self.table, given.model
        require_energy(model)
        if table.precision != DOUBLE.name and not table.states:
            message = "heating.precision is not used without states, since only their short runs take it"
            warnings.warn(message, FloqhpcWarning, stacklevel=1)
        longest, observables = table.tau[-1], _checked_observables(given)
        self.study = planned_study(
            model,
            given.sector,
            lambda own: size_plan(own, longest, table.sites or None, given.sizes),
            longest,
            table.states,
            table.sites,
            given.folder,
            order=table.effective_order,
            observables=observables,
            precision=PRECISIONS[table.precision],
        )
        runs = {name: sites for study in self.study.family for name, sites in study.runs.items()}
        self.choices: dict[str, Any] = {
            "sites": self.study.plan.first,
            "states": table.states,
            "runs": {name: runs[name] for name in table.states},
            "method": METHOD,
            "tau": table.tau,
        }
        self.choices |= {
            key: getattr(table, key) for key in table.given & {"fractions", "lasting"} if getattr(table, key)
        }
        self.choices |= {"observables": list(observables)} if observables else {}

    def settings(self) -> dict[str, dict[str, Any]]:
        """States and observables are stored by their names alone, so tables of their own note what those stand for."""
        states = self.study.states
        files = {name: state.digest for name, state in states.items() if isinstance(state, Vector)}
        found: dict[str, dict[str, Any]] = {
            f"state_files/{hashlib.sha256(name.encode()).hexdigest()[:16]}": {f"hash of {name}": digest}
            for name, digest in files.items()
        }
        found |= {f"observed/{name}": {"observables": {name: terms}} for name, terms in self.study.observables.items()}
        return found | (
            {"flow_order": {"effective_order": self.table.effective_order}} if "effective_ground" in states else {}
        )

    def forecasts(self, resources: Resources) -> list[Forecast]:
        return study_forecasts(self.name, self.study, self.table.tau, resources)

    def sizes(self) -> dict[str, Sequence[int]]:
        rates, runs = self.study.plan.every, self.study.run_sizes
        return {"flow": rates, "hot_rates": rates, "short_runs": runs}

    def prepare(self, job: Job) -> None:
        for study in self.study.family:
            study.try_states()
        if self.table.precision == DOUBLE.name and job.with_record(_has_single_runs):
            message = "heating.precision is double, but the result's runs in single precision are kept, and stay marked"
            warnings.warn(message, FloqhpcWarning, stacklevel=1)

    def completion(self, record: Record) -> float:
        return study_completion(self.study, self.table.tau, record, prediction_choices(record) == self.choices)

    def run(self, job: Job) -> None:
        for path, settings in self.settings().items():
            ((key, value),) = settings.items()
            columns: dict[str, Any] = {"state": key.removeprefix("hash of ")}
            if key in ("effective_order", "observables"):
                columns = {"order": value} if key == "effective_order" else {"observable": list(value)}
            table = Table(stacked([columns]), settings=settings)
            job.with_record(partial(Record.put, path=path, table=table))
        run_study(job, self.name, self.study, self.table.tau)
        job.with_record(lambda record: store_prediction(record, self.study, self.choices, self.given.own_terms))
