"""One function for each family of constraints, with its equations in the docstring."""
