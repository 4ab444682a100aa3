"""Print what this Python lacks of pyproject.toml's packages and the named extras. The Makefile asks a conda one."""

import sys
import tomllib
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from packaging.requirements import Requirement

PYPROJECT = Path(__file__).parents[2] / "pyproject.toml"


def requirements(extras: list[str]) -> list[str]:
    """d2dlib itself, what it depends on, and what these extras add."""
    project = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]
    needed = [project["name"], *project["dependencies"]]
    for extra in extras:
        needed += project["optional-dependencies"][extra]
    return needed


def is_met(requirement: Requirement) -> bool:
    """Whether the package is installed, in a version that the requirement allows."""
    try:
        installed = version(requirement.name)
    except PackageNotFoundError:
        return False
    return requirement.specifier.contains(installed, prereleases=True)


if __name__ == "__main__":
    missing = [text for text in requirements(sys.argv[1:]) if not is_met(Requirement(text))]
    print(*missing)
