"""What code says, apart from its comments, docstrings and layout."""

import ast
import dis
from functools import cache
from hashlib import sha256
from types import CodeType
from typing import Any

_NOT_CODE = {"kind", "ctx"}  # fields of a syntax tree: a string's "u" prefix, and what follows from a name's place
_NO_EFFECT = {"NOP", "EXTENDED_ARG", "PUSH_NULL"}
_JUMPS = {*dis.hasjrel, *dis.hasjabs}


def short_hash(text: str) -> str:
    """Sixteen hexadecimal digits that stand for a text."""
    return sha256(text.encode()).hexdigest()[:16]


@cache
def digest_of_source(source: bytes) -> str:
    """A digest of a file's code. It is the same on every supported Python, which `ast.dump` is not."""
    try:
        return short_hash(_spelled_out(ast.parse(source)))
    except SyntaxError:  # a file in the middle of an edit
        return short_hash(repr(source))


def _spelled_out(node: Any) -> str:
    """A syntax tree as text. Empty fields are left out, since each Python adds some."""
    if isinstance(node, list):
        return "[" + ",".join([_spelled_out(item) for item in node if not _is_docstring(item)]) + "]"
    if not isinstance(node, ast.AST):
        return ascii(node)
    if isinstance(node, ast.JoinedStr):
        return f"f({_f_string(node)})"

    text = type(node).__name__ + "("
    for name in node._fields:
        value = getattr(node, name, None)
        if value is not None and value != [] and name not in _NOT_CODE:
            text += f"{name}={_f_string(value) if name == 'format_spec' else _spelled_out(value)},"
    return text + ")"


def _f_string(node: Any) -> str:
    """An f-string as text. Pythons cut its literal text into different pieces, so the pieces are joined again."""
    if isinstance(node, ast.JoinedStr):
        return "".join(_f_string(piece) for piece in node.values)
    if isinstance(node, ast.Constant):
        # In hexadecimal, literal text cannot be mistaken for the code between braces.
        return str(node.value).encode("unicode_escape").hex()
    return _spelled_out(node)


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant) and isinstance(node.value.value, str)


@cache
def instructions(code: CodeType) -> tuple[Any, ...]:
    """What a compiled function does, for comparison within one process.

    %autoreload compiles a function apart from its module. That changes its line numbers and the way in which it calls
    into other modules, so both are left out.
    """
    steps = [step for step in dis.get_instructions(code) if step.opname not in _NO_EFFECT]
    listing = []
    for step in steps:
        argument = step.argval
        if step.opcode in _JUMPS:
            argument = len([earlier for earlier in steps if earlier.offset < step.argval])  # the step jumped to
        elif step.opcode in dis.hasconst and step.arg is not None:
            constant = code.co_consts[step.arg]
            argument = instructions(constant) if isinstance(constant, CodeType) else repr(constant)
        # Before Python 3.12, looking up a method has an instruction of its own. Count it as any other look-up.
        listing.append((step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), argument))
    return code.co_varnames, code.co_argcount, code.co_kwonlyargcount, code.co_exceptiontable, *listing
