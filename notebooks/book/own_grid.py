"""`make sweep`: a user's own grid, run by sweep.ipynb and stored under a name of its own."""

import re
import sys
from argparse import Namespace
from hashlib import sha256
from typing import Any

from d2dlib.cli.arguments import axis, setting

from . import headless
from .project import SWEEP_NOTEBOOK
from .terminal import say

LONGEST_NAME = 200  # most file systems allow 255 bytes
DIGEST_LENGTH = 16


def run(arguments: Namespace) -> None:
    """Sweep the grid that make_figures.py's command line describes."""
    grid = f"radii {arguments.radii_m} pairs {arguments.pair_counts} drops {arguments.drops} {arguments.schemes}"
    description = " ".join([grid, *arguments.settings, *arguments.vary])

    settings = dict(_setting(word) for word in arguments.settings)
    vary = dict(axis(word) for word in arguments.vary)
    if len(settings) < len(arguments.settings) or len(vary) < len(arguments.vary):
        sys.exit(f"SET and VARY take each key once: {description}")

    parameters = {name: value for name, value in vars(arguments).items() if value is not None}
    parameters |= {"settings": settings, "vary": vary, "name": f"sweeps/{_file_name(description)}"}
    say(f"Sweeping {description} ...")
    headless.run(SWEEP_NOTEBOOK, "own_sweep", parameters)


def _setting(word: str) -> tuple[str, Any]:
    """The key and value of KEY=VALUE. Commas make a list, as they do in VARY."""
    if "," in word:
        return axis(word)
    return setting(word)


def _file_name(description: str) -> str:
    """A description in characters that any file system takes. One that is too long ends in a digest instead."""
    name = re.sub(r"[^\w.-]+", "_", description)
    if len(name) <= LONGEST_NAME:
        return name
    digest = sha256(description.encode()).hexdigest()[:DIGEST_LENGTH]
    return name[: LONGEST_NAME - DIGEST_LENGTH] + digest
