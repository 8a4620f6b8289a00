"""The documents of a sizing result."""
