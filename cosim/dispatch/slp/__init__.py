"""The default optimiser: sequential linear programming."""
