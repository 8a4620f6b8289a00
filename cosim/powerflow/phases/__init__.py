"""The load flow of unbalanced networks: a node for each conductor of each bus."""
