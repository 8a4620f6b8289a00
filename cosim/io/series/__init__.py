"""Time series and weather files."""
