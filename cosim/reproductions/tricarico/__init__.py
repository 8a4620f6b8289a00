"""Tricarico et al."""
