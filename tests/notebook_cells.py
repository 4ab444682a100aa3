"""Running a notebook's cells in this process, which is quicker than a kernel, and reading the text that they show."""

import ast
import io
from contextlib import redirect_stdout

import nbformat
from IPython.lib.pretty import pretty

NOT_COMPARED = "nbval-ignore-output"


def cells_of(root, chapter):
    notebook = nbformat.read(root / "notebooks" / f"{chapter}.ipynb", 4)
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def has_tag(cell, tag):
    return tag in cell.metadata.get("tags", ())


def stored_text(cell):
    """What the cell printed when it was stored, and then the value of its last line."""
    printed = [output.text for output in cell.outputs if output.get("name") == "stdout"]
    values = [output.data["text/plain"] for output in cell.outputs if output.output_type == "execute_result"]
    return "".join(printed + values)


def run_cell(cell, names):
    """Run a cell among the variables `names`. Return what it prints, and then the value of its last line."""
    statements = ast.parse(cell.source)
    last_line = "None"
    if statements.body and isinstance(statements.body[-1], ast.Expr):
        last_line = ast.unparse(statements.body.pop())

    with redirect_stdout(io.StringIO()) as printed:
        exec(compile(statements, "<cell>", "exec"), names)
        value = eval(last_line, names)
    return printed.getvalue() + ("" if value is None else pretty(value))
