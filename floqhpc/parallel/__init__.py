"""Sharing out work, failing together, and stopping together."""
