"""Study files, time series, networks and result folders."""
