"""Somebody else's load flow, known only by its answers."""
