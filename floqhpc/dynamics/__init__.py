"""Real-time evolution: engines behind one protocol."""
