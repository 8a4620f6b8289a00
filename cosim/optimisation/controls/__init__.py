"""The controls that act by themselves, as a search sees them."""
