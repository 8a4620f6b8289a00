"""Cadena Zarate."""
