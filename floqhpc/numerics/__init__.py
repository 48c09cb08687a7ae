"""Numerical methods that know nothing of spins."""
