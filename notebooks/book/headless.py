"""Running a notebook through papermill, and storing its outputs."""

import re
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import papermill
import zmq
from traitlets.config import Config

from .own_results import ROOT

BUILD = ROOT / "build"
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
_COMPILE_NOTICE = re.compile(r"(?im)^d2dlib\b.*\bcompiling\b.*\n")


class NotebookError(RuntimeError):
    """A cell raised."""


def run(notebook: Path, name: str, parameters: dict[str, Any] | None = None) -> Any:
    """Execute a copy under build/, so that a failure leaves the notebook as it was."""
    copy = BUILD / f"{name}.ipynb"
    BUILD.mkdir(exist_ok=True)
    quiet = {"progress_bar": False, "request_save_on_cell_execute": False, "extra_arguments": ["--log-level=CRITICAL"]}
    with tempfile.TemporaryDirectory() as sockets:
        try:
            return papermill.execute_notebook(notebook, copy, parameters, config=_transport(sockets), **quiet)
        except papermill.PapermillExecutionError as error:
            raise NotebookError(f"{error.ename}: {error.evalue}\nThe failed run is in build/{copy.name}") from None


def store_outputs(notebook: Path, executed: Any) -> None:
    """Put the fresh outputs into the notebook, without what differs from run to run or from computer to computer."""
    stored = nbformat.read(notebook, as_version=4)
    stored.metadata = nbformat.from_dict(METADATA)
    for cell, fresh in zip(stored.cells, executed.cells, strict=True):
        if cell.cell_type == "code":
            cell.execution_count, cell.outputs = fresh.execution_count, []
            for output in fresh.outputs:
                output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
                if output.get("name") == "stderr":
                    output.text = _COMPILE_NOTICE.sub("", output.text)
                if output.output_type == "stream" and cell.outputs and cell.outputs[-1].get("name") == output.name:
                    cell.outputs[-1].text += output.text
                elif output.get("text") != "":
                    cell.outputs.append(output)
    nbformat.write(stored, notebook)


def _transport(folder: str) -> Config:
    """Kernels that start together can collide on TCP ports, so use sockets in files where ZeroMQ has them."""
    path = f"{folder}/kernel"
    fits = zmq.has("ipc") and len(path.encode()) < 100  # the limit of a socket's path, less its number
    return Config(KernelManager={"transport": "ipc", "ip": path} if fits else {"transport": "tcp", "ip": "127.0.0.1"})
