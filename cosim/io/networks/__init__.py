"""Network files of every supported kind, as pandapower nets."""
