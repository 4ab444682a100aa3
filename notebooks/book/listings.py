"""Showing the library's own code in a chapter."""

import inspect
import re
from collections.abc import Callable
from typing import Any

from IPython.display import Markdown

DOCSTRING = re.compile(r'\n +r?""".*?"""', re.DOTALL)


def source(*functions: Callable[..., Any]) -> Markdown:
    """The lines of these functions, without their docstrings."""
    listings = [DOCSTRING.sub("", inspect.getsource(function), count=1) for function in functions]
    return Markdown("```python\n" + "\n\n".join(listings) + "```")
