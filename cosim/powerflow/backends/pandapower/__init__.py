"""The back end of pandapower nets."""
