"""The Hilbert space: its sites, operators, symmetries, bases and matrices."""
