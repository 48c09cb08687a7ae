"""Single precision against double. Run under mpirun, it checks the distributed engines."""

import numpy as np
from engine_cases import CASES, LONG_ROWS

import floqhpc
from floqhpc import Model
from floqhpc.parallel.world import world

ALL = "kicked", "gates", "sparse"
# name: (model, sites, state, τ, engines)
ROUNDED = {
    "ising": (CASES["ising"][0], 16, "x+", 1.3, ALL),
    "pi pulses": (*CASES["pi pulses"][:4], ALL),
    "nearly pi pulses": (CASES["ising"][0], 18, "z+", np.pi - 1e-6, ["kicked"]),
    "one site": (*CASES["one site"][:4], ["kicked", "sparse"]),
    "gates on three and four": (*CASES["gates on three and four"][:4], ["kicked", "sparse"]),
    "split sine": (*CASES["split sine"][:4], ["kicked"]),
    "gates across the middle": (*LONG_ROWS["gates across the middle"][:3], 0.6, ["kicked", "gates"]),
    "overlapping levels": (*LONG_ROWS["overlapping levels"][:3], 0.6, ["kicked"]),
    "chiral": (*CASES["chiral"][:4], ["sparse"]),
    "electrons": (Model({"hop": -1, "pairs": 4}, {"hop": 0.5}, site="electron"), 8, "neel", 0.3, ["sparse"]),
}


def assert_rounded(case, comm=None):
    """The state is within the run's own estimate of the error, and so is everything that is measured."""
    model, sites, state, tau, engines = ROUNDED[case]
    observables = ["entropy", "return", "z", *(["entanglement", "renyi2", "xx"] if sites > 1 else [])]
    for engine in engines:
        options = {"engine": engine, "observables": observables, "every": 20, "final_state": True, "comm": comm}
        exact, single = (
            floqhpc.evolve(model, sites, state, tau, 60, precision=p, **options) for p in ("double", "single")
        )
        assert set(single) - set(exact) == {"rounding_error"}
        error, overlap = single["rounding_error"], np.vdot(single.final_state, exact.final_state)
        distance = np.linalg.norm(exact.final_state - single.final_state * overlap / abs(overlap))
        assert distance < error[-1] < 3e-4, (case, engine)
        assert distance > 1e-9 or case == "pi pulses", (case, engine)
        for column in ("energy", *observables):
            assert (abs(single[column] - exact[column]) < error * max(1, abs(exact[column]).max())).all(), (
                case,
                column,
            )


if __name__ == "__main__":
    for case in ROUNDED:
        assert_rounded(case, world())
        if world().rank == 0:
            print(case, "agrees")
