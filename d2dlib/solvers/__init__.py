"""The numerical methods behind the schemes.

There is a folder for each family of problems: `fixed_power`, `chosen_power` and `simultaneous`.
The files beside them serve several families.
"""
