"""Agha Kassab."""
