"""Studies, results and comparisons as a notebook shows them."""
