"""Quadratic programs of many assets and few network limits, by an interior-point method."""
