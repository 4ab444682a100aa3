"""Two readers, `tables` and `arrays`; scenarios from `toml`; and two writers, `save` and `export`.

The readers share `text`, which decodes a file, and `messages`, which names what is ignored or implausible.
"""
