"""Operators as sparse products on a symmetric sector, and the engine made of them. It needs no PETSc."""
