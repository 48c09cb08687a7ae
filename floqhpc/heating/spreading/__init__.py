"""Heating rates from the spreading of the energy in short real-time runs. docs/heating.md derives them."""
