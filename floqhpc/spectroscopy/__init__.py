"""The propagator, its labelled levels, and the search for their avoided crossings."""
