"""Espitia-Ibarra et al."""
