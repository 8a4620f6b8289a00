"""PV, wind, standard load and EV models: pure functions."""
