"""The sections and keys of a study file."""
