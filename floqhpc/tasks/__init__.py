"""One module for each input table: each joins physics, ranks and storage."""
