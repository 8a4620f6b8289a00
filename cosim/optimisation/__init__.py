"""Linear and mixed-integer programs of a System, which dispatch, the bound and sizing share."""
