"""The check of a schedule. It shares no code with the optimiser."""
