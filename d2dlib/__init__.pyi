# The public names. Type checkers read this file, and so does __init__.py.

from .allocation.allocator import allocate as allocate
from .allocation.checker import ConstraintError as ConstraintError
from .allocation.estimation import backoff_for_db as backoff_for_db
from .allocation.result import Allocation as Allocation
from .cell.network import Network as Network
from .cell.scenario import Scenario as Scenario
from .files.arrays import load_network as load_network
from .files.arrays import load_networks as load_networks
from .files.export import export_tables as export_tables
from .files.save import save_network as save_network
from .files.tables.layout import read_network as read_network
from .files.toml import load_scenario as load_scenario
from .schemes import SCHEMES as SCHEMES
from .solvers.proposal import Proposal as Proposal
from .sweeps import sweep as sweep
from .sweeps import sweep_to_parquet as sweep_to_parquet
from .sweeps.engines import SweepError as SweepError
from .sweeps.stats import paired_difference as paired_difference
from .sweeps.stats import summarize as summarize
from .sweeps.table import load_sweep as load_sweep
from .sweeps.table import save_sweep as save_sweep
from .utility import InfeasibleDropError as InfeasibleDropError
from .utility import Utility as Utility
