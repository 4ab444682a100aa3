"""The variables in NumPy, MATLAB and HDF5 files. They are listed first, so that only the wanted ones are read."""

import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from struct import unpack_from
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from ..messages import about

NUMBERS, TEXT = "numbers", "text"
CELLS = "a cell array: join the matrices of a cell array H into a stack, with cat(3, H{:})"
_OBJECT = (
    "a MATLAB object: save numbers as double, text as char or cellstr, "
    "and a struct's fields as variables, with save(file, '-struct', name)"
)
_damage_named = partial(about, "not readable as arrays, perhaps damaged or cut short", Exception)  # of any kind


class Variable(NamedTuple):
    """One entry of a file. Its shape and its values have the axes that its writer saw."""

    kind: str  # NUMBERS, TEXT, or what else it holds, in words for the user
    shape: tuple[int, ...] = ()
    load: Callable[[], Any] = lambda: None

    def read(self) -> Any:
        """Its values, as a dense array."""
        with _damage_named():
            return np.asarray(self.load())


def variables_of(path: Path, opened: ExitStack) -> dict[str, Variable]:
    """A file's variables by name, readable until `opened` closes. Its first bytes tell the format."""
    head = (file := opened.enter_context(path.open("rb"))).read(128)
    with _damage_named():
        if head.startswith(b"\x93NUMPY"):
            return {path.name: _npy(path)}
        if head.startswith(b"PK"):
            archive = zipfile.ZipFile(file)
            return {name.removesuffix(".npy"): _npy(zipfile.Path(archive, name)) for name in archive.namelist()}
        import h5py

        if h5py.is_hdf5(path) or head.startswith(b"MATLAB 7.3"):
            return dict(_hdf5(opened.enter_context(h5py.File(path)), matlab=head.startswith(b"MATLAB")))
        if head.endswith((b"IM", b"MI")):
            return dict(_mat5(file))
        if 0 in head[:4] and path.suffix.lower() == ".mat":
            return dict(_listed_by_scipy(file, check=lambda: None))
    found = f"it starts with {head[:24]!r}, as no NumPy, MATLAB or HDF5 file does" if head else "it is empty"
    raise ValueError(
        f"not readable as arrays: {found}. Octave's own text format and its binary one need save('-v7', file, ...), "
        "a gzip file needs unpacking, a Git LFS pointer needs git lfs pull, and pickles are never loaded"
    )


def _kind(dtype: np.dtype) -> str:
    return NUMBERS if dtype.kind in "biufc" else TEXT if dtype.kind in "SU" else f"values of type {dtype}"


def _matlab_kind(name: str) -> str:
    if re.fullmatch(r"double|single|logical|sparse|u?int\d+", name):
        return NUMBERS
    return {"char": TEXT, "cell": CELLS}.get(name, _OBJECT)


def _npy(path: Any) -> Variable:
    def load() -> Any:
        with path.open("rb") as file:
            values = npy.read_array(file, allow_pickle=False)
            if file.read(1):  # reading to the end also has a zip archive verify its checksum
                raise ValueError("it has data after its array: save a data set with one call of np.save")
            return values

    with path.open("rb") as file:
        if not (magic := file.read(8)).startswith(b"\x93NUMPY"):
            return Variable("no NumPy array")
        shape, _, dtype = (npy.read_array_header_1_0 if magic[6] == 1 else npy.read_array_header_2_0)(file)
    return Variable("Python objects, and pickles are never loaded" if dtype.hasobject else _kind(dtype), shape, load)


def _listed_by_scipy(file: Any, check: Callable[[], object]) -> Iterator[tuple[str, Variable]]:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
        check()
        values = loadmat(file, variable_names=[name])[name]
        return values.toarray() if hasattr(values, "toarray") else _unpadded(values)

    for name, shape, matlab_class in whosmat(file):
        yield name, Variable(_matlab_kind(matlab_class), shape, partial(load, name))


def _mat5(file: Any) -> Iterator[tuple[str, Variable]]:
    """SciPy gets each variable as a file of its own, since one MATLAB object makes it fail to list any."""
    from scipy.io.matlab import loadmat, varmats_from_mat

    for name, single in varmats_from_mat(file):
        data = single.getbuffer()
        order = "<" if data[126:128] == b"IM" else ">"
        if 136 + unpack_from(f"{order}I", data, 132)[0] > len(data):
            raise EOFError(f"the end of {name} is missing")
        check = partial(_check_tags, data[128:], order)
        try:
            yield from _listed_by_scipy(single, check) if name else ()  # that with no name is MATLAB's own
        except TypeError:  # an object, whose name is among its contents
            check()
            yield loadmat(single)[name][0][0].decode() if name == "None" else name, Variable(_OBJECT)


def _check_tags(data: bytes, order: str) -> None:
    """SciPy crashes the interpreter on an element of no known type."""
    matrix, compressed, at = 14, 15, 0
    while at + 8 <= len(data):
        kind, length = unpack_from(f"{order}II", data, at)
        if kind & 0xFFFF in (0, 8, 10, 11) or kind & 0xFFFF > 18:
            raise ValueError(f"an element has the unknown type {kind}")
        if kind == compressed:
            _check_tags(zlib.decompressobj().decompress(data[at + 8 :]), order)
        at += 8 if kind == matrix or kind >> 16 else 8 + length + -length % 8  # a short one lies within its tag


def _unpadded(values: Any) -> Any:
    """MATLAB pads the rows of a char matrix."""
    return np.char.rstrip(values) if values.dtype.kind == "U" and values.size > 1 else values


def _hdf5(root: Any, matlab: bool) -> Iterator[tuple[str, Variable]]:
    """Data sets by their paths, and the attributes of the file itself."""
    import h5py

    for name in root.attrs:
        value = np.asarray(root.attrs[name])
        yield name, Variable(_kind(value.dtype), value.shape, value.copy)
    links: dict[str, Any] = {}
    root.visititems_links(links.__setitem__)
    for name, link in links.items():
        if name.startswith("#"):  # where MATLAB keeps the contents of cells and objects
            continue
        node = None
        with suppress(KeyError, RuntimeError):  # a soft link may lead nowhere, or to itself
            node = None if isinstance(link, h5py.ExternalLink) else root[name]
        if node is None:
            yield name, Variable("a link to another file, or to nothing: name the data set itself")
        elif "OCTAVE_NEW_FORMAT" in node.attrs:
            raise ValueError("it is in Octave's own HDF5 format: save it with save('-v7', file, ...)")
        elif "MATLAB_sparse" in node.attrs:
            shape = int(node.attrs["MATLAB_sparse"]), node["jc"].size - 1
            yield name, Variable(NUMBERS, shape, partial(_load_sparse, node, shape))
        elif getattr(node, "shape", None) is None or "MATLAB_sparse" in node.parent.attrs:
            continue
        elif matlab or "MATLAB_class" in node.attrs:
            yield name, Variable(_matlab_kind(_matlab_class(node)), _v73_shape(node), partial(_load_v73, node))
        else:
            kind = TEXT if h5py.check_string_dtype(node.dtype) else _kind(_joined(np.empty(0, node.dtype)).dtype)
            yield name, Variable(kind, node.shape, partial(_load_hdf5, node))


def _load_hdf5(node: Any) -> Any:
    _check_sources(node)
    return _joined(node)


def _check_sources(node: Any) -> None:
    """HDF5 reads zeros where the source of a virtual data set is missing."""
    import h5py

    own = Path(node.file.filename)
    for _, file_name, name, _ in node.virtual_sources() if node.is_virtual else ():
        places = own.parent / file_name, Path(file_name), own.parent / Path(file_name).name  # where HDF5 looks
        path = own if file_name == "." else next(filter(Path.exists, places), places[0])
        cause = f"{node.name} is joined from {name} in {file_name}, so put that beside it"
        with about(cause, Exception), h5py.File(path) as source:
            _check_sources(source[name])


def _matlab_class(node: Any) -> str:
    return np.asarray(node.attrs.get("MATLAB_class", "double"), str).item()


def _v73_shape(node: Any) -> tuple[int, ...]:
    """MATLAB stores columns first, so HDF5 shows its axes in reverse. For an empty array, it stores the shape."""
    return tuple(node[()].tolist()) if node.attrs.get("MATLAB_empty") else node.shape[::-1]


def _load_v73(node: Any) -> Any:
    if 0 in (shape := _v73_shape(node)):
        return np.zeros(shape)
    values = _joined(node).T
    match _matlab_class(node):
        case "char":
            return _unpadded(np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in values]))
        case "cell":
            return np.frompyfunc(lambda reference: _load_v73(node.file[reference]), 1, 1)(values)
    return values


def _load_sparse(node: Any, shape: tuple[int, int]) -> Any:
    from scipy.sparse import csc_array

    matrix = csc_array((_joined(node.get("data", np.zeros(0))), node.get("ir", []), node["jc"]), shape)
    matrix.check_format()
    return matrix.toarray()


def _joined(stored: Any) -> Any:
    """The values, with complex numbers where HDF5 holds them as records of two parts."""
    values = stored[...]
    match values.dtype.names:
        case real, imag if f"{real} {imag}".lower() in ("real imag", "re im"):
            return values[real] + 1j * values[imag]
    return values
