"""A study step by step, with somebody else's controller in the loop."""
