"""Long studies in windows, and plans carried out against what really happens."""
