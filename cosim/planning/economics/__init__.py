"""What a design costs and emits."""
