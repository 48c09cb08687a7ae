"""The engine for every model: a distributed PETSc operator, exponentiated by SLEPc or by a series."""
