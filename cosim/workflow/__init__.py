"""Running studies, scenarios, sizing and reproductions."""
