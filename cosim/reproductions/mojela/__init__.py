"""Mojela."""
