"""Running a notebook through papermill, and storing its outputs."""

import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import papermill
import zmq
from nbconvert.preprocessors import CoalesceStreamsPreprocessor
from traitlets.config import Config

from .project import BUILD
from .terminal import WARNING_MARK

METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
SOCKET_PATH_BYTES = 100  # the limit of a socket's path, less the number that Jupyter appends
COMPILE_NOTICE = re.compile(r"(?im)^d2dlib\b.*\bcompiling\b.*\n")


def run(notebook: Path, name: str, parameters: dict[str, Any] | None = None) -> Any:
    """Execute a copy under build/, so that a failure leaves the notebook as it was. A cell that raises ends the run."""
    BUILD.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as socket_folder:
        try:
            return papermill.execute_notebook(
                notebook,
                BUILD / f"{name}.ipynb",
                parameters,
                progress_bar=False,
                request_save_on_cell_execute=False,  # write the copy once, at the end
                extra_arguments=["--log-level=CRITICAL"],  # for the kernel, whose log would clutter the terminal
                config=_transport(socket_folder),
            )
        except papermill.PapermillExecutionError as error:
            sys.exit(f"{error.ename}: {error.evalue}\nThe failed run is in build/{name}.ipynb")


def standard_error(executed: Any) -> str:
    """What the cells of a notebook wrote to standard error, but for the warnings that reached the terminal already."""
    texts = []
    for cell in executed.cells:
        texts += [output.text for output in cell.get("outputs", []) if output.get("name") == "stderr"]
    lines = COMPILE_NOTICE.sub("", "".join(texts)).splitlines(keepends=True)
    return "".join(line for line in lines if not line.startswith(WARNING_MARK))


def store_outputs(notebook: Path, executed: Any) -> None:
    """Put the fresh outputs into the notebook, without what differs from run to run or from computer to computer."""
    stored = nbformat.read(notebook, as_version=4)
    stored.metadata = METADATA
    for cell, fresh in zip(stored.cells, executed.cells, strict=True):
        if cell.cell_type == "code":
            cell.execution_count = fresh.execution_count
            cell.outputs = _repeatable(fresh.outputs)
    CoalesceStreamsPreprocessor().preprocess(stored, {})  # or outputs depend on when the kernel flushed them
    nbformat.write(stored, notebook)


def _repeatable(outputs: list[Any]) -> list[Any]:
    """A cell's outputs without the random name of a widget, and without notices that code is being compiled."""
    for output in outputs:
        if "data" in output:
            output.data.pop(WIDGET_VIEW, None)
        if output.get("name") == "stderr":
            output.text = COMPILE_NOTICE.sub("", output.text)
    return [output for output in outputs if output.get("text") != ""]


def _transport(folder: str) -> Config:
    """Kernels that start together can collide on TCP ports, so use sockets in files where ZeroMQ has them."""
    path = f"{folder}/kernel"
    if zmq.has("ipc") and len(path.encode()) < SOCKET_PATH_BYTES:
        return Config(KernelManager={"transport": "ipc", "ip": path})
    return Config()  # TCP on loopback
