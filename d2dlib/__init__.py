"""Resource allocation for device-to-device pairs that reuse a cellular uplink."""

import sys

from . import result as allocation
from .allocator import ConstraintError, allocate
from .estimation import backoff_for_db
from .files.arrays import load_network, load_networks, save_network
from .files.export import export_tables
from .files.layout import read_network
from .files.toml import load_scenario
from .network import Network
from .proposal import Proposal
from .result import Allocation
from .scenario import Scenario
from .schemes import SCHEMES
from .stats import paired_difference, summarize
from .sweeps import sweep, sweep_to_parquet
from .sweeps.engines import SweepError
from .sweeps.table import load_sweep, save_sweep
from .utility import InfeasibleDropError, Utility

sys.modules[f"{__name__}.allocation"] = allocation  # the name under which release 0.1.0 has this module

__all__ = [
    "SCHEMES",
    "Allocation",
    "ConstraintError",
    "InfeasibleDropError",
    "Network",
    "Proposal",
    "Scenario",
    "SweepError",
    "Utility",
    "allocate",
    "backoff_for_db",
    "export_tables",
    "load_network",
    "load_networks",
    "load_scenario",
    "load_sweep",
    "paired_difference",
    "read_network",
    "save_network",
    "save_sweep",
    "summarize",
    "sweep",
    "sweep_to_parquet",
]
