"""OpenDSS as the source of admittances and as the referee."""
