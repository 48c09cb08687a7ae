"""SLEPc's MFN as it comes, on assembled matrices."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from common import COMM, answer, evolution, timed

from floqhpc.dynamics.problem import EXACT
from floqhpc.dynamics.slepc import library
from floqhpc.hilbert.operator import Operator
from floqhpc.hilbert.row_matrix import SparseRows
from floqhpc.hilbert.rows import Rows


def _assembled(rows: Rows, operator: Operator) -> Any:
    """An ordinary complex AIJ matrix, with the rows in floqhpc's cache-friendly order."""
    petsc, sparse, count = library.load()[0], SparseRows(rows, operator), len(rows.states)
    local, numbers = sparse.matrix, rows.places(sparse.fetch)
    entries = local.data / sparse.fetch.of(rows.roots)[local.indices]
    whole = scipy.sparse.csr_matrix((entries, numbers[local.indices], local.indptr), (count, rows.total))
    whole.sum_duplicates()
    csr = whole.indptr.astype(petsc.IntType), whole.indices.astype(petsc.IntType), whole.data.astype(complex)
    return petsc.Mat().createAIJ(((count, rows.total),) * 2, csr=csr, comm=COMM)


def evolve(model: str, sites: str, periods: str) -> dict[str, Any]:
    """SLEPc's MFN with its default solver and basis size, on assembled matrices, to floqhpc's tolerance."""
    slepc, problem = library.load()[1], evolution(model, int(sites)).problem()
    rows = Rows(problem.group, COMM)
    *steps, energy = (_assembled(rows, operator) for operator in (*problem.exponents, problem.measured[1]))
    (state, result), values = energy.createVecs(), []
    state.array[:] = rows.roots
    state.normalize()
    solvers = [slepc.MFN().create(COMM) for _ in steps]
    for solver, matrix in zip(solvers, steps, strict=True):
        solver.setOperator(matrix)
        solver.getFN().setType(slepc.FN.Type.EXP)
        solver.getFN().setScale(-1j)
        solver.setTolerances(EXACT, 100)
        solver.setUp()

    def period() -> None:
        for solver in solvers:
            solver.solve(state, result)
            result.copy(state)
        energy.mult(state, result)
        values.append(result.dot(state).real)

    # x+ is an eigenstate of the Ising drive's first step, which makes the first period too easy.
    if model == "ising":
        period()
    return {"seconds": np.mean([timed(period)[0] for _ in range(int(periods))]), "values": values}


if __name__ == "__main__":
    answer(globals())
