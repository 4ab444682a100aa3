"""Pairs that take turns, each at the power that the network gives it. This is the paper's problem."""
