"""Pairs that send at once and hear each other. This problem is ours.

`links` is the model. `interference_prices` chooses any powers, and `levels` and `descent` choose among power levels.
"""
