"""`[evolve]`: real-time runs, scheduled on groups of ranks and resumed from checkpoints."""
