"""The controllers that a network brings, as data and as the model's regulators and curves."""
