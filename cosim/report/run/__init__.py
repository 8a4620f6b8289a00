"""The documents of one run."""
