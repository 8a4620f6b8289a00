"""A small reader for each format that has rules of its own."""
