"""Plots, the HTML report and the other documents made from a Result."""
