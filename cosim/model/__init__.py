"""Assets, time axis, System, Schedule and Result: frozen data, with no I/O."""
