"""The sparse engine with PETSc to exchange amplitudes, and with the exponentials of SLEPc."""
