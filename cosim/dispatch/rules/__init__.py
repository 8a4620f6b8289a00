"""Rule-based strategies: one step at a time, without foresight, for any number of designs."""
