"""From the tables of an input to the checked keys of its tasks."""
