"""Terms, drives, symmetries and product states, as plain frozen values."""
