"""The variables in NumPy, MATLAB and HDF5 files. They are listed first, so that only the wanted ones are read."""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

SUFFIXES = (".npz", ".mat", ".npy", ".h5", ".hdf5")
NUMBERS, TEXT = "numbers", "text"
_PICKLE = "Python objects, and pickles are never loaded"
_OBJECT = "a MATLAB object: save numbers as double, and text as char or cellstr"
_STRUCT = "a struct: save its fields as variables, with save(file, '-struct', name)"
_MATLAB_KINDS = {"char": TEXT, "cell": TEXT, "struct": _STRUCT} | dict.fromkeys(
    ("double", "single", "logical", "sparse", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))),
    NUMBERS,
)
_MAT5_TYPES = {*range(1, 8), 9, *range(12, 19)}
_MATRIX, _COMPRESSED = 14, 15
_OCTAVE = "it is in Octave's own {} format: save it with save('-v7', file, ...)"
_OTHER_FORMATS = {
    (b"# Created by Octave", b"# name:"): _OCTAVE.format("text"),
    (b"Octave-1-",): _OCTAVE.format("binary"),
    (b"\x1f\x8b",): "it is compressed with gzip: unpack it first",
    (b"version https://git-lfs",): "it is a Git LFS pointer: fetch the data with git lfs pull",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): f"it holds {_PICKLE}",
}


class Variable(NamedTuple):
    """One entry of a file. Its shape and its values have the axes that its writer saw."""

    kind: str  # NUMBERS, TEXT, or what else it holds, in words for the user
    shape: tuple[int, ...] = ()
    load: Callable[[], Any] = lambda: None
    matlab: bool = False  # MATLAB drops the last axes of an array if their length is 1

    @property
    def size(self) -> int:
        """How many entries it has."""
        return math.prod(self.shape)

    def read(self) -> Any:
        """Its values, as a dense array."""
        with _damage_named():
            return np.asarray(self.load())


@contextmanager
def variables_of(path: Path) -> Iterator[dict[str, Variable]]:
    """A file's variables by name, readable while it is open. Its first bytes tell the format, whatever the suffix."""
    with path.open("rb") as file:
        head = file.read(520)
        with _damage_named():
            if head.startswith(b"\x93NUMPY"):
                found = {path.name: _npy(lambda: nullcontext(file))}
            elif head.startswith(b"PK"):
                archive = zipfile.ZipFile(file)
                found = {name.removesuffix(".npy"): _npy(partial(archive.open, name)) for name in archive.namelist()}
            elif b"\x89HDF\r\n\x1a\n" in (head[:8], head[512:]) or head.startswith(b"MATLAB 7.3"):
                found = dict(_hdf5(file, matlab=head.startswith(b"MATLAB")))
            elif head[126:128] in (b"IM", b"MI"):
                found = dict(_mat5(file, head[:128]))
            elif 0 in head[:4] and path.suffix.lower() == ".mat":
                found = dict(_mat4(file))
            else:
                causes = (cause for starts, cause in _OTHER_FORMATS.items() if head.startswith(starts))
                raise ValueError(next(causes, "it is no NumPy, MATLAB or HDF5 file" if head else "it is empty"))
        yield found


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a damaged file can raise almost anything in these readers
        cause = error if str(error).startswith("it ") else f"it is damaged or cut short ({error})"
        raise ValueError(f"not readable as arrays: {cause}") from None


def _kind(dtype: np.dtype) -> str:
    return NUMBERS if dtype.kind in "biufc" else TEXT if dtype.kind in "SU" else f"values of type {dtype}"


def _npy(opened: Callable[[], AbstractContextManager[IO[bytes]]]) -> Variable:
    def load() -> Any:
        with opened() as file:
            file.seek(0)
            values = np.lib.format.read_array(file, allow_pickle=False)
            if file.read(1):  # reading to the end also has a zip archive verify its checksum
                raise ValueError("it has data after its array: save a data set with one call of np.save")
            return values

    with opened() as file:
        file.seek(0)
        magic = file.read(8)
        if not magic.startswith(b"\x93NUMPY"):
            return Variable("no NumPy array")
        header = np.lib.format.read_array_header_1_0 if magic[6] == 1 else np.lib.format.read_array_header_2_0
        shape, _, dtype = header(file)
    return Variable(_PICKLE if dtype.hasobject else _kind(dtype), shape, load)


def _mat4(file: IO[bytes]) -> Iterator[tuple[str, Variable]]:
    from scipy.io import whosmat

    for name, shape, matlab_class in whosmat(file):
        yield name, Variable(_MATLAB_KINDS[matlab_class], shape, partial(_load_mat, lambda: file, name), True)


def _mat5(file: IO[bytes], header: bytes) -> Iterator[tuple[str, Variable]]:
    """SciPy gets each variable as a file of its own, since one MATLAB object makes it fail to list any."""
    from scipy.io import loadmat, whosmat

    def alone(start: int, length: int) -> io.BytesIO:
        file.seek(start)
        return io.BytesIO(header + file.read(length))

    def checked(start: int, length: int) -> IO[bytes]:
        _check_tags((single := alone(start, length)).getvalue()[len(header) :], order)
        return single

    order = "<" if header.endswith(b"IM") else ">"
    start, end = len(header), file.seek(0, io.SEEK_END)
    while start < end:
        file.seek(start)
        length = 8 + struct.unpack(f"{order}4xI", file.read(8))[0]
        if start + length > end:
            raise EOFError(f"{start + length - end:,} bytes of a variable are missing")
        try:
            ((name, shape, matlab_class),) = whosmat(alone(start, min(length, 1 << 18)))
        except TypeError:  # an object, whose name is among its contents
            *_, (name, contents) = loadmat(checked(start, length)).items()
            name, shape, matlab_class = contents[0][0].decode() if name == "None" else name, (), "object"
        if name != "__function_workspace__":
            load = partial(_load_mat, partial(checked, start, length), name)
            yield name, Variable(_MATLAB_KINDS.get(matlab_class, _OBJECT), shape, load, True)
        start += length


def _check_tags(data: bytes, order: str) -> None:
    """SciPy crashes the interpreter on an element of no known type."""
    at = 0
    while at + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if kind & 0xFFFF not in _MAT5_TYPES:
            raise ValueError(f"an element has the unknown type {kind}")
        if kind == _COMPRESSED:
            _check_tags(zlib.decompressobj().decompress(data[at + 8 :]), order)
        at += 8 if kind == _MATRIX or kind >> 16 else 8 + length + -length % 8  # a short one lies within its tag


def _load_mat(opened: Callable[[], IO[bytes]], name: str) -> Any:
    from scipy.io import loadmat

    values = loadmat(opened(), variable_names=[name])[name]
    if hasattr(values, "toarray"):
        return values.toarray()
    return np.char.rstrip(values) if values.dtype.kind == "U" and values.size > 1 else values  # rows are padded


def _hdf5(file: IO[bytes], matlab: bool) -> Iterator[tuple[str, Variable]]:
    """Data sets by their paths, and the attributes of the file itself."""
    import h5py

    root = h5py.File(file, "r")
    for name in root.attrs:
        value = np.asarray(root.attrs[name])
        yield name, Variable(_kind(value.dtype), value.shape, value.copy)
    links: dict[str, Any] = {}
    root.visititems_links(links.__setitem__)
    for name, link in links.items():
        if name.startswith("#"):  # where MATLAB keeps the contents of cells and objects
            continue
        if isinstance(link, h5py.ExternalLink):
            yield name, Variable("a link to another file: open that one")
        elif "OCTAVE_NEW_FORMAT" in (node := root[name]).attrs:
            raise ValueError(_OCTAVE.format("HDF5"))
        elif "MATLAB_sparse" in node.attrs:
            shape: Any = int(node.attrs["MATLAB_sparse"]), node["jc"].size - 1
            yield name, Variable(NUMBERS, shape, partial(_load_sparse, node, shape), True)
        elif isinstance(node, h5py.Dataset) and node.shape is not None and "MATLAB_sparse" not in node.parent.attrs:
            if matlab or "MATLAB_class" in node.attrs:
                shape = tuple(map(int, node[()])) if node.attrs.get("MATLAB_empty") else node.shape[::-1]
                kind = _MATLAB_KINDS.get(_matlab_class(node), _OBJECT)
                yield name, Variable(kind, shape, partial(_load_v73, node), True)
            else:
                kind = TEXT if h5py.check_string_dtype(node.dtype) else _kind(_joined(np.empty(0, node.dtype)).dtype)
                yield name, Variable(kind, node.shape, partial(lambda node: _joined(node[...]), node))


def _matlab_class(node: Any) -> str:
    return np.asarray(node.attrs.get("MATLAB_class", "double")).astype(str).item()


def _load_v73(node: Any) -> Any:
    """MATLAB stores columns first, so HDF5 shows its axes in reverse."""
    if node.attrs.get("MATLAB_empty"):
        return np.zeros(tuple(map(int, node[()])))
    values = _joined(node[...]).T
    if _matlab_class(node) == "char":
        rows = [row.astype("<u2").tobytes().decode("utf-16-le") for row in values]
        return np.char.rstrip(rows) if len(rows) > 1 else np.array(rows)
    if _matlab_class(node) == "cell":
        return np.frompyfunc(lambda reference: _load_v73(node.file[reference]), 1, 1)(values)
    return values


def _load_sparse(node: Any, shape: tuple[int, int]) -> Any:
    values = _joined(node["data"][...]) if "data" in node else np.zeros(0)
    dense = np.zeros(shape, values.dtype)
    if values.size:
        dense[node["ir"][...], np.repeat(np.arange(shape[1]), np.diff(node["jc"][...].astype(int)))] = values
    return dense


def _joined(values: Any) -> Any:
    """Complex numbers, where HDF5 holds them as records of two parts."""
    parts = list(values.dtype.names or ())
    if tuple(part.lower() for part in parts) in (("real", "imag"), ("re", "im")):
        return values[parts[0]] + 1j * values[parts[1]]
    return values
