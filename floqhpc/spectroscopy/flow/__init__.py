"""The flow of energy at one τ, read from a single spectrum. docs/heating.md derives it."""
