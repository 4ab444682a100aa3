"""Two readers, `tables` and `arrays`; scenarios from `toml`; and `export`, which writes results."""
