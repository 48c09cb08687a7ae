"""The fast kernels for spin ½, which work on the bits of a configuration."""
