"""From a study's sections, network and profiles to a System."""
