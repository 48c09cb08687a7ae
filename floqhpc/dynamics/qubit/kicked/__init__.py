"""The exact engine for drives whose steps are each diagonal or a sum of one-site terms."""
