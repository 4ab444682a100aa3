"""The numerical methods behind the schemes. Internal; docs/solvers.md derives them."""
