"""Settings for nbval, which pytest loads as a plugin."""

from typing import Any


def pytest_collectstart(collector: Any) -> None:
    """Whether a notebook has to compile, and says so on standard error, depends on what ran before it."""
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("stderr",)
