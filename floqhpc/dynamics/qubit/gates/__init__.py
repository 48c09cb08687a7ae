"""The engine for circuits of two-site gates without a symmetry."""
