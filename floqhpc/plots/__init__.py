"""Plots of a loaded result. Each draws on axes that it is given."""
