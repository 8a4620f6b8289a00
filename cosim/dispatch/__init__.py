"""Methods that turn a System into a Schedule, and the check that every Schedule meets."""
