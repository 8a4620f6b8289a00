"""A Result's tables, summary and folder."""
