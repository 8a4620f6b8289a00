"""What the network's own controls do within a load flow, and from one step to the next."""
