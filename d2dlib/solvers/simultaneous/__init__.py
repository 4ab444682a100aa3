"""Pairs that send at once and hear each other. This problem is ours."""
