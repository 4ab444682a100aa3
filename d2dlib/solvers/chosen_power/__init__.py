"""Pairs that take turns, and choose a power for each share. This problem is ours."""
