"""The reports of hosting capacity and of operating envelopes."""
