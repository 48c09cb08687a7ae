"""Symmetry-reduced bases, and operators in them."""
