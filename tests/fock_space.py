"""Bosons, fermions and higher spins from Kronecker products. Nothing here uses floqhpc.

Site 0 is the last factor, so it is the lowest digit of an index. Fermions have Jordan-Wigner strings, and an electron
is two modes, with up first.
"""

from functools import partial, reduce

import numpy as np
import scipy.linalg
import scipy.sparse


def on_site(matrix, site, sites, below=None):
    """With the matrix `below` on all lower sites."""
    unit = np.eye(len(matrix))
    factors = [unit if below is None else below] * site + [matrix] + [unit] * (sites - site - 1)
    return reduce(partial(scipy.sparse.kron, format="csr"), factors[::-1], scipy.sparse.identity(1))


def bosons(sites, cutoff):
    return [on_site(np.diag(np.sqrt(np.arange(1, cutoff + 1)), 1), site, sites) for site in range(sites)]


def fermions(modes):
    return [on_site(np.array([[0.0, 1], [0, 0]]), mode, modes, np.diag([1.0, -1])) for mode in range(modes)]


def spins(sites, spin):
    """Lists of Sx, Sy and Sz."""
    m = np.arange(spin, -spin - 1, -1)
    up = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * (m[1:] + 1)), 1)
    return [[on_site(s, i, sites) for i in range(sites)] for s in ((up + up.T) / 2, (up - up.T) / 2j, np.diag(m))]


def hopping(lowering, bonds, coupling=1.0):
    forwards = sum(coupling * lowering[j].T @ lowering[i] for i, j in bonds)
    return forwards + forwards.conj().T


def numbers(lowering):
    return [a.T @ a for a in lowering]


def ring(sites, step=1):
    return [(i, (i + step) % sites) for i in range(sites)]


def torus(width, height):
    """Each pair once, as floqhpc counts them."""
    steps = [
        (x + width * y, (x + dx) % width + width * ((y + dy) % height))
        for dx, dy in ((1, 0), (0, 1))
        for y in range(height)
        for x in range(width)
    ]
    return list({frozenset(bond): bond for bond in steps}.values())


def product_state(digits, dimension):
    return reduce(np.kron, np.eye(dimension)[list(digits)[::-1]]).astype(complex)


def square_wave(average, drive, tau):
    first, second = (scipy.linalg.expm(-1j * tau * (average + sign * drive).toarray()) for sign in (1, -1))
    return second @ first


def states_after(propagator, state, periods):
    states = [state]
    for _ in range(periods):
        states.append(propagator @ states[-1])
    return np.array(states)


def expectations(states, operator):
    return np.einsum("ti,it->t", states.conj(), operator @ states.T).real


def free_entropy(correlations):
    """Of the modes of a Gaussian state of fermions that have this matrix ⟨c†c⟩."""
    p = np.linalg.eigvalsh(correlations).clip(1e-16, 1 - 1e-16)
    return float(-(p * np.log(p) + (1 - p) * np.log(1 - p)).sum())
