"""What we add to the paper's modules, kept out of their way: other utilities and other channel models."""
