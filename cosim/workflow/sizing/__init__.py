"""A sizing study, from its components to a proved design."""
