"""Searches over sizes, with any dispatch method inside."""
