"""Resource allocation for device-to-device pairs that reuse a cellular uplink."""

from .allocation import Allocation
from .allocator import ConstraintError, allocate
from .estimation import backoff_for_db
from .network import Network
from .proposal import Proposal
from .scenario import Scenario
from .schemes import SCHEMES
from .utility import InfeasibleDropError, Utility

__all__ = [
    "SCHEMES",
    "Allocation",
    "ConstraintError",
    "InfeasibleDropError",
    "Network",
    "Proposal",
    "Scenario",
    "Utility",
    "allocate",
    "backoff_for_db",
]
