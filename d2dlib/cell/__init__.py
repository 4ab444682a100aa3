"""The cell: a `Network` is one instant of it, and a `Scenario` draws such networks at random."""
