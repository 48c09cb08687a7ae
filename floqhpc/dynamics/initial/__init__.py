"""Initial states, as amplitudes that every engine evaluates alike on any number of ranks."""
