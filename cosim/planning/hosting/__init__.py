"""How much more a network can take: hosting capacity and operating envelopes."""
