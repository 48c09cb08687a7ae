"""Finding every minimum of the distance between neighbouring levels. `whole.py` is the way in."""
