"""The error of a smooth drive's splitting, from Kronecker products and an ODE solver."""

import numpy as np
import reference as ref

from floqhpc.dynamics.qubit.kicked.splitting import slices, split


def error_of(model, sites, tau, count=None):
    """‖U − U_exact‖ for one period."""
    drive, unitary, states = model.sample(sites).drive, np.eye(2**sites), np.arange(2**sites)
    parities = (-1.0) ** np.array([state.bit_count() for state in states.tolist()])
    for factor in split(drive, tau, sites, count or slices(drive, tau)):
        if isinstance(factor, np.ndarray):
            unitary = ref.chain_product(list(factor)) @ unitary
        else:
            angles = sum((value * parities[states & z] for (_, z), value in factor.strings.items()), 0 * parities)
            unitary = np.exp(-1j * angles)[:, None] * unitary
    return np.linalg.norm(unitary - ref.propagator(model, sites, tau), 2)
