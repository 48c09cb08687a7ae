"""What all tasks share: their base classes, the running job, its output, and where results are stored."""
