"""The reader of arrays in NumPy, MATLAB and HDF5 files.

A call starts in `load`. `formats` lists the variables of a file, `contents` chooses and reads ours, `shapes` finds what
their axes count, and `dataset` builds the networks.
"""

from ..save import FORMAT_VERSION as FORMAT_VERSION
from ..save import save_network as save_network  # it has been here since the first release
from .contents import MAX_ARRAY_BYTES as MAX_ARRAY_BYTES
from .load import SUFFIXES as SUFFIXES
from .load import load_network as load_network
from .load import load_networks as load_networks
