"""Sizes and dispatch in one linear program."""
