"""Telling a file's format by its first bytes. NumPy's formats are read here, and the others in `matlab` and `hdf5`."""

import zipfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from numpy.lib import format as npy

from . import hdf5, matlab
from .variables import Variable, errors_as_damage, kind_of_dtype

_ZIP_START = b"PK"


def variables_of(path: Path, opened: ExitStack) -> dict[str, Variable]:
    """A file's variables by name, readable until `opened` closes."""
    file = opened.enter_context(path.open("rb"))
    head = file.read(matlab.HEADER_BYTES)
    with errors_as_damage():
        if head.startswith(npy.MAGIC_PREFIX):
            return {path.name: _npy_variable(path)}
        if head.startswith(_ZIP_START):  # an .npz file is an archive of .npy files
            archive = zipfile.ZipFile(file)
            members = archive.namelist()
            return {name.removesuffix(".npy"): _npy_variable(zipfile.Path(archive, name)) for name in members}

        import h5py  # only now, since it is slow to load

        if h5py.is_hdf5(path) or head.startswith(b"MATLAB 7.3"):
            root = opened.enter_context(h5py.File(path))
            return hdf5.variables_in(root, from_matlab=head.startswith(b"MATLAB"))
        if head.endswith(tuple(matlab.BYTE_ORDERS)):
            return matlab.version_5_variables(file)
        if 0 in head[:4] and path.suffix.lower() == ".mat":  # version 4 has no mark, but starts with a small integer
            return matlab.listed_by_scipy(file)

    found = f"it starts with {head[:24]!r}, as no NumPy, MATLAB or HDF5 file does" if head else "it is empty"
    raise ValueError(
        f"not readable as arrays: {found}. If it is in Octave's own text or binary format, use save('-v7', file, ...). "
        "A gzip file needs unpacking, a Git LFS pointer needs git lfs pull, and pickles are never loaded"
    )


def _npy_variable(path: Path | zipfile.Path) -> Variable:
    """The variable in a .npy file. Only its header is read now."""
    with path.open("rb") as file:
        magic = file.read(npy.MAGIC_LEN)
        if not magic.startswith(npy.MAGIC_PREFIX):
            return Variable("no NumPy array")
        major_version = magic[len(npy.MAGIC_PREFIX)]
        read_header = npy.read_array_header_1_0 if major_version == 1 else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)

    kind = "Python objects, and pickles are never loaded" if dtype.hasobject else kind_of_dtype(dtype)
    return Variable(kind, shape, partial(_load_npy, path))


def _load_npy(path: Path | zipfile.Path) -> Any:
    """The values in a .npy file."""
    with path.open("rb") as file:
        values = npy.read_array(file, allow_pickle=False)
        if file.read(1):  # reading to the end also has a zip archive verify its checksum
            raise ValueError("it has data after its array: save a data set with one call of np.save")
        return values
