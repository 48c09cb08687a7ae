"""The public Python calls. They check their arguments, and hand the work to the parts above."""
