"""Hosting capacity and operating envelopes, from a study to its folder."""
