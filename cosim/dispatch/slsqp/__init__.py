"""The published method of Tricarico et al."""
