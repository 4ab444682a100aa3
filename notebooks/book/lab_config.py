"""JupyterLab's settings for `make lab`: it is rooted at the project, and saves an unchanged notebook unchanged."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any


def keep_kernel_metadata(model: dict[str, Any], path: str, contents_manager: Any, **_: Any) -> None:
    """Lab writes this computer's Python version and kernel title into each notebook: keep what the file has."""
    with suppress(OSError, ValueError, KeyError, TypeError):  # a new notebook, or another kind of file
        metadata = model["content"]["metadata"]
        file = Path(contents_manager.root_dir, path.strip("/"))
        stored = json.loads(file.read_bytes())["metadata"]
        if metadata["kernelspec"]["name"] == stored["kernelspec"]["name"]:
            metadata.update(kernelspec=stored["kernelspec"], language_info=stored["language_info"])


c = globals()["get_config"]()  # Jupyter provides this function when it reads the file
c.ServerApp.root_dir = str(Path(__file__).resolve().parents[2])
c.LabApp.default_url = "/lab/tree/notebooks/00_index.ipynb"
c.ContentsManager.pre_save_hook = keep_kernel_metadata
