"""First studies: a bundled example, or one written for a network."""
