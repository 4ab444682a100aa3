"""The variables of an HDF5 file. A .mat file of version 7.3 is one, with MATLAB's conventions."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..messages import about
from .variables import NUMBERS, TEXT, Variable, kind_of_dtype, kind_of_matlab_class, unpadded


def variables_in(root: Any, from_matlab: bool) -> dict[str, Variable]:
    """Data sets by their paths, and the attributes of the file itself."""
    variables = {}
    for name in root.attrs:
        value = np.asarray(root.attrs[name])
        variables[name] = Variable(kind_of_dtype(value.dtype), value.shape, value.copy)

    links: dict[str, Any] = {}
    root.visititems_links(links.__setitem__)  # it calls this with each name and its link
    for name, link in links.items():
        if name.startswith("#"):  # where MATLAB keeps the contents of cells and objects
            continue
        variable = _variable(_follow(root, name, link), from_matlab)
        if variable is not None:
            variables[name] = variable
    return variables


def _follow(root: Any, name: str, link: Any) -> Any:
    """The group or data set that a link leads to in this file, or None."""
    import h5py

    if isinstance(link, h5py.ExternalLink):  # `root[name]` would open the other file
        return None
    try:
        return root[name]
    except (KeyError, RuntimeError):  # a soft link may lead nowhere, or to itself
        return None


def _variable(node: Any, from_matlab: bool) -> Variable | None:
    """The variable in a group or data set, or None if it is not one by itself."""
    import h5py

    if node is None:
        return Variable("a link to another file, or to nothing: name the data set itself")
    if "OCTAVE_NEW_FORMAT" in node.attrs:
        raise ValueError("it is in Octave's own HDF5 format: save it with save('-v7', file, ...)")
    if "MATLAB_sparse" in node.attrs:
        n_rows = int(node.attrs["MATLAB_sparse"])
        n_columns = node["jc"].size - 1  # "jc" holds where each column starts, and where the last one ends
        return Variable(NUMBERS, (n_rows, n_columns), partial(_load_sparse, node, (n_rows, n_columns)))

    # A group is no variable, and neither is a part of a sparse matrix.
    holds_no_array = getattr(node, "shape", None) is None
    if holds_no_array or "MATLAB_sparse" in node.parent.attrs:
        return None
    if from_matlab or "MATLAB_class" in node.attrs:
        return Variable(kind_of_matlab_class(_matlab_class(node)), _matlab_shape(node), partial(_load_matlab, node))

    # An empty array of the same type shows whether the values will be complex, without reading them.
    dtype_as_read = _values(np.empty(0, node.dtype)).dtype
    kind = TEXT if h5py.check_string_dtype(node.dtype) else kind_of_dtype(dtype_as_read)
    return Variable(kind, node.shape, partial(_load, node))


def _values(stored: Any) -> Any:
    """The values, with complex numbers where HDF5 holds them as records of two parts."""
    values = stored[...]
    match values.dtype.names:
        case real, imag if f"{real} {imag}".lower() in ("real imag", "re im"):
            return values[real] + 1j * values[imag]
    return values


def _load(node: Any) -> Any:
    """The values of a data set that MATLAB did not write."""
    _check_sources(node)
    return _values(node)


def _check_sources(node: Any) -> None:
    """A virtual data set is joined from others. HDF5 reads zeros where one of those is missing."""
    import h5py

    if not node.is_virtual:
        return
    for source in node.virtual_sources():
        path = _source_path(Path(node.file.filename), source.file_name)
        cause = f"{node.name} is joined from {source.dset_name} in {source.file_name}, so put that file beside it"
        with about(cause, Exception), h5py.File(path) as file:
            _check_sources(file[source.dset_name])


def _source_path(own_path: Path, file_name: str) -> Path:
    """Where a source file is. HDF5 looks in several places, and takes the first at which the file exists."""
    if file_name == ".":  # HDF5's name for the same file
        return own_path
    places = [own_path.parent / file_name, Path(file_name), own_path.parent / Path(file_name).name]
    return next((place for place in places if place.exists()), places[0])


def _matlab_class(node: Any) -> str:
    """MATLAB's name for the type of a data set, such as "double", "char" or "cell"."""
    return np.asarray(node.attrs.get("MATLAB_class", "double"), str).item()


def _matlab_shape(node: Any) -> tuple[int, ...]:
    """The shape that a data set had in MATLAB."""
    if node.attrs.get("MATLAB_empty"):  # for an empty array, MATLAB stores the shape in place of the values
        return tuple(node[()].tolist())
    return node.shape[::-1]  # it stores columns first, so HDF5 shows the axes in reverse


def _load_matlab(node: Any) -> Any:
    """The values of a data set that MATLAB wrote, with the axes that they had there."""
    shape = _matlab_shape(node)
    if 0 in shape:
        return np.zeros(shape)

    values = _values(node).T  # HDF5 shows MATLAB's axes in reverse
    match _matlab_class(node):
        case "char":  # each row is the UTF-16 codes of one string
            strings = [row.astype("<u2").tobytes().decode("utf-16-le") for row in values]
            return unpadded(np.array(strings))
        case "cell":  # each entry refers to a data set of its own
            load_each = np.frompyfunc(lambda reference: _load_matlab(node.file[reference]), nin=1, nout=1)
            return load_each(values)
    return values


def _load_sparse(node: Any, shape: tuple[int, int]) -> Any:
    """A sparse MATLAB matrix as a dense array. MATLAB stores its entries that are not zero, column by column."""
    from scipy.sparse import csc_array

    entries = _values(node.get("data", np.zeros(0)))  # a matrix of zeros has neither entries nor their rows
    rows = node.get("ir", [])
    column_starts = node["jc"]
    matrix = csc_array((entries, rows, column_starts), shape)
    matrix.check_format()
    return matrix.toarray()
