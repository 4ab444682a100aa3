"""Print what this Python lacks of pyproject.toml's packages and the named extras. The Makefile asks a conda one."""

import sys
import tomllib
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from packaging.requirements import Requirement


def is_met(requirement: Requirement) -> bool:
    try:
        return requirement.specifier.contains(version(requirement.name), prereleases=True)
    except PackageNotFoundError:
        return False


if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [one for extra in sys.argv[1:] for one in project["optional-dependencies"][extra]]
    print(*(one for one in (project["name"], *project["dependencies"], *extras) if not is_met(Requirement(one))))
