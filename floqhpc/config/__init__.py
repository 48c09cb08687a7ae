"""Reading and checking an input file."""
