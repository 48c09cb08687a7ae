"""The product of a sum of Pauli strings with a vector of a sector, without a stored matrix."""
