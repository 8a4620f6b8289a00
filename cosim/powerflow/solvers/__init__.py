"""Solvers of the load-flow equations. They see nodes and admittances, and no file format."""
