"""From a study file, or Python objects, to a System."""
