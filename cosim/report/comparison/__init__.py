"""The documents of a comparison."""
