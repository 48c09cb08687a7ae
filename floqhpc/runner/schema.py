"""The tables of a result: their columns, what those mean, and how each table behaves in sweeps and merges.

docs/tables.md is made from this file. Merging, the means over disorder and the checks on resuming all read it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Schema:
    """One table. `columns` has the meaning of each, in the order of an export, and `further` says what may follow."""

    help: str
    columns: Mapping[str, str]
    further: str = ""
    merging: Literal["whole", "rows", "derived", "log"] = "whole"
    """How `merge` joins two copies: they must be equal as a whole, their rows are united, the table is derived again
    from others, or it only logs the work."""
    is_replaced: bool = False
    """Whether an input with other keys replaces it. In a sweep, points that this input leaves out keep the old one."""
    task: str = ""
    same_settings: tuple[str, ...] = ()
    """The keys of its `task` that decide what its columns mean. All its sizes, runs and points must agree on them."""
    mean_by: tuple[str, ...] | None = None
    """If it is averaged over disorder: the columns that tell its rows apart."""
    counts: tuple[str, ...] = ("period", "half_life", "heating_time")
    """Its columns that count periods, as far as it has them. With `[units]` each is also given as a time."""


_SITES = {"sites": "The number of sites."}
_TAU = {"tau": "The half period τ = T/2."}
_STATE = {"state": "The initial state."}
_OBSERVABLE = {"observable": "Its name, or `energy`."}
_FRACTION = {"fraction": "The part of O − O∞ at period 0."}
_LASTING = {"lasting": "The number of periods for which it must last."}
_PERIOD = {"period": "The number of periods that have passed."}
_RUN = _SITES | _STATE | _TAU
_TRUST = {"trusted": "1 if the row passed every guard.", "reason": "Why it is not trusted."}
_GRID = {"points": "The number of points of the grid."}
_PLACE = {
    "observable": "The word that is measured.",
    "position": "Its place, in the order of a list of couplings.",
    "value": "Its expectation value there.",
}
_CROSSING = _TAU | {
    "gap": "The least distance of the two eigenangles, in radians.",
    "transfer": "The energy ΔE that the pair exchanges: the difference of the two eigenvalues of G within it.",
    "resolved": "1 if the gap is larger than rounding, or than what the step of a grid allows.",
    "angle": "The mean eigenangle of the two levels.",
    "level": "The label of the lower level, as in `diagram`. The other is the next, modulo the dimension.",
    "lower": "The multiplicity of the lower level just before the crossing.",
    "upper": "The same for the upper level.",
    "energy": "The mean of the two eigenvalues of G within the pair.",
    "variance": "Var G at this τ, as the estimator `slope` uses it.",
    "transfer_energy": "⟨H₀⟩ in the state of higher G minus that in the other. It parts from `transfer` where the "
    "levels are far from eigenstates of H₀.",
}
_ROUNDING = "In single precision there is also `rounding_error`, the estimated distance from the exact state."
_TRANSFERS = "`transfer_<name>` is the same as `transfer_energy` for each observable, summed over the system."
_SEARCH = {
    "start": "The τ at which the piece starts.",
    "stop": "The τ at which it ends.",
    "diagonalisations": "How many it took.",
    "undecided": "The intervals in which further minima could not be ruled out.",
}
_EARLY_CURVE = _SITES | _TAU | _STATE | _PERIOD | {"energy": "⟨H₀⟩/L − ε∞."}
_SLOW = {
    "memory": "The part of the slowest other local quantity that is kept. It is 1 in an integrable system.",
    "conserved": "The main word in that quantity.",
}
_GUARDED = {
    "fragments": "The effective number of blocks of the Hilbert space: one over the mean share of a block.",
    "lifetime": "The time in which G or Q falls by the factor e, in periods. It is no row of `lifetimes`.",
    "quantum": "What the energy gains from the drive at a time.",
    "resonances": "The number of pairs of levels that carry the heating. For the spreading it is (`rate`/`error`)².",
    "plateau": "The part of Q that a system of just this size never loses. For the spreading it is an estimate.",
}
_READOUT = ("observables", "profile", "subsystem")

SCHEMAS = {
    "heating": Schema(
        "The predicted half-life of each state.",
        _TAU
        | _STATE
        | {
            "half_life": "The periods until ⟨H₀⟩/L − ε∞ is at half its mean over the periods 1 to 10.",
            "low": "The lower end of a band that is meant to hold the real half-life in 80% of cases.",
            "high": "Its upper end.",
            "heating_time": "The periods per e-fold of the late, exponential decay.",
        }
        | _TRUST
        | {
            "initial": "⟨H₀⟩/L at period 0.",
            "plateau": "⟨H₀⟩/L where the slow decay starts.",
            "rate": "The gain of ⟨H₀⟩/L in one period on the plateau.",
            "sites": "The most sites that the row used.",
        },
        "Bosons also have `cutoff_weight`, which is the largest in the state's short run; `rate_trusted`, since `rate` "
        "may hold where the half-life does not; and `cutoff_change`, the relative change of the half-life when the "
        "cut-off is raised by one. A state whose run was in single precision has that run's `rounding_error`.",
        counts=("half_life", "low", "high", "heating_time"),
        merging="derived",
        is_replaced=True,
    ),
    "heating_curves": Schema(
        "The predicted curves of each state. The energy has one only if it has a `half_life`.",
        _TAU | _STATE | _PERIOD | {"energy": "⟨H₀⟩/L."},
        "A column for each observable follows, with its running mean, or that of its envelope. Then come `<name>_low`, "
        "`<name>_high` and `<name>_trusted` for the energy and each observable. Beyond its end a curve is NaN.",
        merging="derived",
        is_replaced=True,
    ),
    "lifetimes": Schema(
        "When each observable has fallen to each of the `fractions`.",
        {"method": "`prediction` or `real time`.", "sites": "The most sites that the row used."}
        | _TAU
        | _STATE
        | _OBSERVABLE
        | _FRACTION
        | {
            "periods": "The first period from which the running mean of O − O∞ stays at or below that part.",
            "low": "The lower end of its band. Where `periods` is NaN, it is a lower bound.",
            "high": "The upper end.",
        }
        | _TRUST,
        merging="derived",
        counts=("periods", "low", "high"),
    ),
    "remaining": Schema(
        "The predicted part of each observable that is left after the periods of the key `lasting`.",
        _TAU
        | _STATE
        | _OBSERVABLE
        | _LASTING
        | {"fraction": "The largest fraction that lasts so long.", "low": "Its band.", "high": "Its band."}
        | _TRUST,
        merging="derived",
        is_replaced=True,
        counts=("lasting",),
    ),
    "longest_period": Schema(
        "The longest period of the drive at which each observable keeps each fraction for `lasting` periods.",
        _STATE
        | _OBSERVABLE
        | _FRACTION
        | _LASTING
        | {
            "tau": "Half of that period. All shorter ones of the input last too.",
            "low": "The lower end of its band. Where `tau` is NaN, it lies beyond the range of the input.",
            "high": "The upper end.",
        }
        | _TRUST
        | {"again": "The first longer half period of the input that lasts once more, or NaN."},
        merging="derived",
        is_replaced=True,
        counts=("lasting",),
    ),
    "estimate": Schema(
        "The recommended heating time at high temperature, checked against the other estimators.",
        _TAU
        | {
            "heating_time": "The periods per e-fold.",
            "low": "The lower end of its 80% band.",
            "high": "Its upper end.",
            "method": "The method that gave the time. `flow` is the prediction of `[heating]`.",
            "sites": "The most sites that this method used.",
            "advice": "The run that would help most.",
        }
        | _TRUST,
        counts=("heating_time", "low", "high"),
        merging="derived",
        is_replaced=True,
    ),
    "rates": Schema(
        "The heating time by each estimator and size. It keeps values that are not valid, for comparison.",
        {"method": "The estimator."}
        | _SITES
        | _TAU
        | {"heating_time": "The periods per e-fold.", "valid": "1 where the formula applies."},
        merging="derived",
        is_replaced=True,
    ),
    "absorption": Schema(
        "How fast each observable of `[crossings]` changes at high temperature.",
        {"observable": "Its name."}
        | _SITES
        | _TAU
        | {"rate": "The change of ⟨O⟩/L in one period, divided by β.", "valid": "1 where the formula applies."},
        merging="derived",
        is_replaced=True,
    ),
    "trace": Schema(
        "The measurements of each real-time run.",
        _RUN | _PERIOD | {"energy": "⟨H₀⟩/L.", "norm": "The norm of the state, which shows the numerical error."},
        "A column for each observable follows. Bosons also have `cutoff_weight`, the part of the sites that are full. "
        + _ROUNDING,
        task="evolve",
        same_settings=(*_READOUT, "every", "per_decade"),
        mean_by=("period",),
    ),
    "profile": Schema(
        "The words of `profile` at each position, in each real-time run.",
        _RUN | _PERIOD | _PLACE,
        "Off the chain, `on` names the sites.",
        mean_by=("period", "observable", "position", "on"),
    ),
    "fits": Schema(
        "The decay of the energy in each real-time run.",
        _RUN
        | {
            "heating_time": "The periods per e-fold, from a straight line through ln|⟨H₀⟩/L − ε∞|.",
            "error": "Its error.",
            "first": "The first period of the fit.",
            "last": "The last one.",
            "valid": "1 if the trace falls clearly further than it fluctuates.",
            "verdict": "What the trace shows.",
            "half_life": "As in `heating`. It needs no fit.",
        },
        "Bosons also have the largest `cutoff_weight` of the run, and single precision its last `rounding_error`.",
        is_replaced=True,
    ),
    "inside": Schema(
        "The measurements between whole periods, from the argument `per_period` of `evolve`.",
        _RUN | {"period": "The time, in periods.", "energy": "⟨H₀⟩/L.", "norm": "The norm of the state."},
        "A column for each observable follows.",
    ),
    "final_state": Schema(
        "The last state of each run, from the argument `final_state` of `evolve`. It has a row for each configuration.",
        _RUN | {"real": "The real part of the amplitude.", "imaginary": "Its imaginary part."},
    ),
    "infinite_time": Schema(
        "The measurements of each run, averaged over infinite time.",
        _RUN | {"energy": "⟨H₀⟩/L."},
        "A column for each observable follows.",
        task="evolve",
        same_settings=_READOUT,
        mean_by=(),
    ),
    "infinite_profile": Schema(
        "The same average for the profiles.",
        _RUN | _PLACE,
        "Off the chain, `on` names the sites.",
        mean_by=("observable", "position", "on"),
    ),
    "autocorrelation": Schema(
        "Autocorrelations at infinite temperature.",
        _SITES
        | _TAU
        | _PERIOD
        | {"observable": "Its name.", "value": "tr(O(n)·O)/tr(O²).", "error": "The statistical error."},
        _ROUNDING,
        merging="derived",
        mean_by=("period", "observable"),
    ),
    "crossings": Schema(
        "Every avoided crossing, as a local minimum of the distance between two neighbouring eigenangles.",
        _SITES | _CROSSING,
        _TRANSFERS,
        task="crossings",
        same_settings=("observables", "method"),
    ),
    "grid_crossings": Schema(
        "The crossings that each of `compare_grids` finds.",
        _SITES | _GRID | _CROSSING,
        _TRANSFERS,
        task="crossings",
        same_settings=("observables",),
    ),
    "diagram": Schema(
        "The levels of U against τ.",
        _SITES
        | _TAU
        | {"level": "A label that follows one level through τ.", "angle": "Its eigenangle.", "energy": "Its ⟨H₀⟩/L."},
        "A column for each observable follows.",
        task="diagram",
        same_settings=("observables",),
    ),
    "matrix_elements": Schema(
        "The crossings that perturbation theory predicts.",
        _SITES
        | _TAU
        | {
            "element": "The predicted gap, divided by the period T.",
            "harmonic": "The harmonic of the drive that is resonant.",
            "lower": "The lower of the two levels of H₀.",
            "upper": "The upper one.",
        },
    ),
    "rabi": Schema(
        "The Rabi oscillation before, at and after one crossing.",
        _SITES
        | _TAU
        | _PERIOD
        | {"initial": "The probability of the initial eigenstate of H₀.", "partner": "That of the other one."},
    ),
    "commensurate": Schema(
        "The τ at which a power of U is a multiple of the identity, with one row for each degenerate subspace.",
        _SITES | _TAU | {"order": "That power.", "angle": "The subspace's eigenangle.", "dimension": "Its dimension."},
    ),
    "diagnostics": Schema(
        "Measures of how far the levels of U have mixed.",
        _SITES
        | _TAU
        | {
            "spacing_ratio": "The mean ratio of neighbouring level spacings.",
            "participation": "The mean of 1/Σ_n|⟨n|a⟩|⁴ over the eigenstates a of U, divided by the dimension. "
            "The n are the eigenstates of H₀.",
        },
    ),
    "floquet_hamiltonian": Schema(
        "The energy of product states under the exact Floquet Hamiltonian.",
        _SITES | _TAU | _STATE | {"energy": "⟨H₀⟩/L.", "floquet_energy": "⟨H_Fl⟩/L."},
    ),
    "expansion": Schema(
        "The effective Hamiltonian, as the sum of τ^order × coupling × term.",
        _SITES
        | {
            "order": "The power of τ.",
            "term": "The word.",
            "position": "The site of its first letter.",
            "coupling": "Its coefficient.",
        },
        "If the terms depend on τ in other ways, a column `tau` follows, and the sum is over the rows at one τ. Other "
        "sites than spin ½ also have the `imaginary` part of the coupling.",
    ),
    "expansion_norms": Schema(
        "The size of each order of the effective Hamiltonian.",
        _SITES
        | _TAU
        | {
            "order": "The power of τ.",
            "norm": "√(Var H/L) of that order, with its power of τ.",
            "count": "The number of its terms.",
            "cycle": "The periods after which the pulses repeat.",
            "valid": "0 if the series has turned round, or is also one in a strong kick.",
        },
    ),
    "couplings": Schema(
        "The random couplings that were drawn.",
        _SITES
        | {
            "realisation": "The number of the realisation.",
            "term": "The word.",
            "position": "Its place, in the order of a list of couplings.",
            "coupling": "The real part of the coupling.",
            "part": "The table of terms that it belongs to.",
            "on": "The sites.",
            "imaginary": "The imaginary part of the coupling.",
        },
    ),
    "hot_rates": Schema(
        "What each size of a prediction measured at high temperature. What it did not measure is NaN.",
        _SITES
        | _TAU
        | {
            "method": "`spreading`, or `levels` for a size that was diagonalised.",
            "rate": "The heating rate Γ, in e-folds per period.",
            "error": "Its error.",
            "early_factor": "By how much other slow quantities lengthen the half-life. For the levels, this and the "
            "next column include a fitted correction.",
            "late_factor": "By how much they lengthen the late heating time.",
            "dressing": "The part δ of Q that is not really conserved.",
            "series_degree": "The highest degree of the Magnus series in Q.",
            "last": "The last period of the window that gave the rate.",
        }
        | _SLOW
        | {
            "memory_time": "The decay time of that quantity, in periods.",
            "spin_time": "The decay time of a slow magnetisation or number of pairs, if there is one besides.",
        }
        | _GUARDED
        | {"energy_overlap": "The part of the variance of H₀ that lies along Q. The rest decays within a few periods."},
        merging="rows",
    ),
    "ladder": Schema(
        "The thermal states of each size of a prediction, with one row for each temperature and magnetisation.",
        _SITES
        | _TAU
        | {
            "mean_spin": "The conserved ⟨σ⟩.",
            "distance": "⟨Q⟩/L from its value at infinite temperature, in standard deviations of one site.",
            "energy": "⟨H₀⟩/L − ε∞.",
            "relative_rate": "The heating rate, over that of `hot`.",
            "entropy": "The entropy, over its greatest value.",
        },
        merging="rows",
    ),
    "observed_ladder": Schema(
        "The thermal values of the prediction's observables, with one row for each row of `ladder`.",
        _SITES | _TAU | _OBSERVABLE | {"value": "⟨O⟩/L − O∞."},
        merging="rows",
    ),
    "observed_runs": Schema(
        "The real-time run with which the predicted curve of each observable starts.",
        _SITES
        | _TAU
        | _STATE
        | _OBSERVABLE
        | _PERIOD
        | {
            "value": "The running mean of ⟨O⟩/L − O∞, or of its envelope.",
            "final": "O∞.",
            "width": "√(Var O/L) at infinite temperature.",
            "envelope": "1 if the observable changes its sign with every period.",
        },
        merging="rows",
    ),
    "observed": Schema("The prediction's observables. Their terms are its settings.", _OBSERVABLE, task="heating"),
    "short_runs": Schema(
        "The short real-time run with which each predicted curve starts.", _EARLY_CURVE, merging="rows"
    ),
    "short_starts": Schema(
        "What is known of the state in each of those runs.",
        _SITES
        | _TAU
        | _STATE
        | {
            "final": "ε∞.",
            "mean_spin": "The conserved ⟨σ⟩.",
            "width": "√(Var H₀/L) at infinite temperature.",
            "dimension": "The number of levels that the state can reach.",
        },
        "Other sites than spin ½ also have `is_filled`, which is 1 if the state has the charges at which the rates "
        "were measured. Bosons have their largest `cutoff_weight`. " + _ROUNDING,
        merging="rows",
    ),
    "flow": Schema(
        "The prediction of each size by itself, with the numbers that the guards test.",
        _SITES
        | _TAU
        | _STATE
        | {
            "final": "ε∞.",
            "half_life": "As in `heating`.",
            "heating_time": "As in `heating`.",
            "width": "√(Var H₀/L) at infinite temperature.",
            "distance": "As in `ladder`, for the state in its first periods.",
            "entropy": "As in `ladder`, for the state in its first periods.",
            "own": "The state's rate in its short run, over that of a thermal state with its energy.",
        }
        | _SLOW
        | _GUARDED,
        merging="rows",
    ),
    "flow_curves": Schema("The predicted curve of each size by itself.", _EARLY_CURVE, merging="rows"),
    "flow_order": Schema(
        "What the prediction's state `effective_ground` stands for.",
        {"order": "Its `effective_order`."},
        task="heating",
    ),
    "state_files": Schema("The prediction's states from files. Their hashes are its settings.", _STATE, task="heating"),
    "typical": Schema(
        "The runs behind the autocorrelations.",
        _RUN | {"state": "The observable, the sample and the sign."} | _PERIOD | {"value": "⟨O⟩/L."},
        task="autocorrelation",
        same_settings=("every", "per_decade", "seed"),
    ),
    "search": Schema("The finished pieces of the range of `[crossings]`.", _SITES | _SEARCH),
    "grid_search": Schema("The same for each of `compare_grids`.", _SITES | _GRID | _SEARCH),
    "meetings": Schema("Where three or more levels pass through one point.", _SITES | _TAU),
    "references": Schema(
        "The labels from which the estimator `backtrack` starts, with one row for each level.",
        _SITES
        | _TAU
        | {
            "offset": "How far to either side of τ the labels were taken.",
            "trusted": "1 if `backtrack` may start there.",
            "below": "⟨H₀⟩ of the level at τ − `offset`.",
            "above": "⟨H₀⟩ at τ + `offset`.",
        },
    ),
    "spectrum": Schema("The spectrum of H₀ in the sector.", _SITES | {"energy": "An eigenvalue."}),
    "transitions": Schema(
        "The transitions of the golden rule, in 16,384 bins. Empty bins after the first two are left out.",
        _SITES | {"frequency": "The energy difference of the bin.", "count": "The transitions in it."},
        "The columns `weight_k_l` follow. They are Re + Im of a matrix that is Hermitian in the parts of the drive.",
    ),
    "correlation": Schema(
        "The autocorrelation C of G, from which the estimator `correlation` takes its rate.",
        _SITES | _TAU | {"lag": "In periods.", "value": "C at that lag.", "plateau": "The mean of C over all time."},
    ),
    "points": Schema(
        "The finished points of a sweep.", {"done": "Always 1.", "sector": "The sectors that it used."}, merging="log"
    ),
    "runs": Schema(
        "One row for each job that changed the result.",
        {
            "started": "The date and time, in UTC.",
            "seconds": "How long it ran.",
            "ranks": "The number of MPI ranks.",
            "parallel_hdf5": "1 if the ranks wrote in parallel.",
            "versions": "Those of the libraries, as JSON.",
            "input": "The text of its input.",
        },
        merging="log",
    ),
    "progress": Schema(
        "How far the latest input got.", {"task": "Its name.", "done": "The fraction that is done."}, merging="log"
    ),
}

PIECE_TABLES = "hot_rates", "ladder", "observed_ladder", "short_starts", "short_runs", "observed_runs"
"""What a prediction measures: first the tables of its sizes, and then those of its runs."""
SCHEMAS |= {
    f"variant_{name}": Schema(
        f"`{name}` at the charges of a state that has others than the model, or with the cut-off of bosons raised by "
        f"one.",
        _SITES | {"variant": "What was changed."} | dict(SCHEMAS[name].columns),
        SCHEMAS[name].further,
        merging="rows",
    )
    for name in PIECE_TABLES
}


def schema_at(path: str) -> Schema:
    """Of the table that a path such as "crossings/L8" belongs to. Superseded tables and means get a plain one."""
    return SCHEMAS.get(path.partition("/")[0], Schema("", {}))
