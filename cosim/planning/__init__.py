"""Economics, emissions, sizing, trade-off fronts and searches."""
