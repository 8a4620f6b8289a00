"""OpenDSS scripts, read as data: the engine gets no command that names a file."""
