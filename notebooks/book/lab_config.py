"""JupyterLab's settings for `make lab`: it saves an unchanged notebook unchanged."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any


def keep_kernel_metadata(model: dict[str, Any], path: str, contents_manager: Any, **_: Any) -> None:
    """Lab writes this computer's Python version and kernel title into each notebook: keep what the file has."""
    with suppress(OSError, ValueError, KeyError, TypeError):  # a new notebook, or another kind of file
        metadata = model["content"]["metadata"]
        stored = json.loads(Path(contents_manager.root_dir, path.strip("/")).read_bytes())["metadata"]
        if metadata["kernelspec"]["name"] == stored["kernelspec"]["name"]:
            metadata |= {key: stored[key] for key in ("kernelspec", "language_info")}


globals()["get_config"]().ContentsManager.pre_save_hook = keep_kernel_metadata
