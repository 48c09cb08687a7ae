"""What runs the tasks: their base classes, the running job, its output, and where results are stored."""
