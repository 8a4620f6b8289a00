"""A study's time series, on its own time axis."""
