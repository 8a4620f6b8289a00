"""FMI 2 and 3 co-simulation FMUs in the loop."""
