"""What every part needs, and no physics: reading values and keys, costs, and compiling."""
