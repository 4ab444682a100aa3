"""The variables of a .mat file of version 4, or of version 5, which MATLAB's -v6 and -v7 write.

Version 5 is a header and then elements. Each element starts with a tag, which holds its type and its length.
"""

import zlib
from functools import partial
from io import BytesIO
from struct import unpack_from
from typing import Any

from .variables import MATLAB_OBJECT, Variable, kind_of_matlab_class, unpadded

HEADER_BYTES = 128
BYTE_ORDERS = {b"IM": "<", b"MI": ">"}  # by the last two bytes of the header, in the notation of `struct`

_TAG_BYTES = 8
_MATRIX = 14
_COMPRESSED = 15
_KNOWN_TYPES = set(range(1, 19)) - {8, 10, 11}  # these three numbers are reserved


def version_5_variables(file: Any) -> dict[str, Variable]:
    """SciPy gets each variable as a file of its own, since one MATLAB object makes it fail to list any."""
    from scipy.io.matlab import loadmat, varmats_from_mat

    variables: dict[str, Variable] = {}
    for name, own_file in varmats_from_mat(file):
        elements, order = _elements_of(own_file)
        _, length = _tag_at(elements, 0, order)
        if _TAG_BYTES + length > len(elements):
            raise EOFError(f"the end of {name} is missing")
        if not name:  # MATLAB's own workspace
            continue

        try:
            variables |= listed_by_scipy(own_file, has_tags=True)
        except TypeError:  # it is an object
            _check_tags(elements, order)
            if name == "None":  # SciPy's name for such an object, which holds its real name inside
                name = loadmat(own_file)[name][0][0].decode()  # the first field of the only record
            variables[name] = Variable(MATLAB_OBJECT)
    return variables


def listed_by_scipy(file: Any, has_tags: bool = False) -> dict[str, Variable]:
    """The variables of a file with no MATLAB object in it. Version 4 has no tags to check."""
    from scipy.io import whosmat

    return {
        name: Variable(kind_of_matlab_class(matlab_class), shape, partial(_load, file, name, has_tags))
        for name, shape, matlab_class in whosmat(file)
    }


def _load(file: Any, name: str, has_tags: bool) -> Any:
    """The values of one variable, as a dense array."""
    from scipy.io import loadmat
    from scipy.sparse import issparse

    if has_tags:
        _check_tags(*_elements_of(file))
    values = loadmat(file, variable_names=[name])[name]
    return values.toarray() if issparse(values) else unpadded(values)


def _elements_of(file: BytesIO) -> tuple[Any, str]:
    """The bytes after the header, and their byte order."""
    data = file.getbuffer()
    mark = bytes(data[HEADER_BYTES - 2 : HEADER_BYTES])
    return data[HEADER_BYTES:], BYTE_ORDERS[mark]


def _tag_at(elements: bytes, position: int, order: str) -> tuple[int, int]:
    """An element's type and length."""
    return unpack_from(f"{order}II", elements, position)  # two unsigned integers of 4 bytes


def _check_tags(elements: bytes, order: str) -> None:
    """Refuse an element of no known type, since SciPy would crash the interpreter on it."""
    position = 0
    while position + _TAG_BYTES <= len(elements):
        type_field, length = _tag_at(elements, position, order)
        position += _TAG_BYTES

        # A short element lies within its tag, and has its length in the upper half of the type's field.
        short_length, element_type = divmod(type_field, 2**16)
        if element_type not in _KNOWN_TYPES:
            raise ValueError(f"an element has the unknown type {type_field}")
        if short_length or element_type == _MATRIX:  # what a matrix holds is elements too, so we step into it
            continue

        if element_type == _COMPRESSED:
            _check_tags(zlib.decompressobj().decompress(elements[position:]), order)
        padding = -length % _TAG_BYTES  # up to the next multiple of 8 bytes
        position += length + padding
