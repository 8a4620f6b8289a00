"""PowerFactory's ASCII DGS export, versions 5.0 to 7.0."""
