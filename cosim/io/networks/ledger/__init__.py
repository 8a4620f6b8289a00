"""The ledger: all that a net holds is used, known to have no effect, or named in a notice."""
