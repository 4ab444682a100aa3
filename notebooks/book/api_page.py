"""`make api`: write docs/api.md from the library's docstrings.

The page is the same with every version of Python and of the packages, since it shows no annotations.
"""

import inspect
import pkgutil
import re
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import d2dlib

PAGE = Path(__file__).parents[2] / "docs" / "api.md"
SIGNATURE_WIDTH = 88

INTRODUCTION = """\
# The Python interface

This page lists every public name of d2dlib, with its signature and its purpose.
`make api` writes it from the docstrings, so make any change there.

N is the number of device-to-device (D2D) pairs. M is the number of cellular users, each of whom owns one channel.
A shape such as (N, M) means a NumPy array with a row for each pair i and a column for each channel j.
A *drop* is one random placement of all users. A *scheme* is a method that allocates channels to the pairs.
SINR is the signal-to-interference-plus-noise ratio. The [glossary](glossary.md) explains the other terms.

In a signature, the arguments after `*` must be given by name. A default of `...` means that you may leave
the argument out."""

# Every public name, without its "d2dlib.", in the order of the page.
TOPICS = {
    "Describing a cell": "Scenario Network Utility InfeasibleDropError",
    "Allocating": "allocate SCHEMES Allocation Proposal ConstraintError backoff_for_db",
    "Sweeps and statistics": "sweep sweep_to_parquet summarize paired_difference save_sweep load_sweep SweepError",
    "Files": "read_network load_network load_networks save_network load_scenario export_tables",
    "Plots": (
        "plots.cell_map plots.spectrum plots.utilities plots.convergence plots.curves plots.cdf "
        "plots.save_figure plots.scheme_style plots.STYLE"
    ),
    "Channel models": "channel.pathloss_db channel.los_probability",
    "Reinforcement learning": "learning.Underlay",
}

# A constant cannot have a docstring.
CONSTANTS = {
    "SCHEMES": (
        "A tuple with the names of the library's schemes, which [schemes.md](schemes.md) describes:\n"
        + ", ".join(f'`"{scheme}"`' for scheme in d2dlib.SCHEMES)
        + "."
    ),
    "plots.STYLE": "The Matplotlib settings of the book's figures. Apply them with `plt.rcParams.update(STYLE)`.",
}

SECTION_TITLE = re.compile(r"^(\w+)\n-{3,}\n", re.MULTILINE)  # a word with a line of dashes under it
UNINDENTED_LINE = re.compile(r"\n(?=\S)")


def page() -> str:
    """The text of docs/api.md."""
    blocks = [INTRODUCTION, contents()]
    for topic, names in TOPICS.items():
        blocks.append(f"## {topic}")
        for name in names.split():
            blocks.extend(entry(name))
    return "\n\n".join(blocks) + "\n"


def contents() -> str:
    """A table with a link to each name."""
    rows = ["| topic | names |", "|---|---|"]
    for topic, names in TOPICS.items():
        links = [f"[`{name}`](#{name.lower().replace('.', '')})" for name in names.split()]
        rows.append(f"| {topic} | {', '.join(links)} |")
    return "\n".join(rows)


def entry(name: str) -> Iterator[str]:
    """The blocks of Markdown that describe one public name."""
    yield f"### `{name}`"
    if name in CONSTANTS:
        yield CONSTANTS[name]
        return

    full_name = f"d2dlib.{name}"
    subject = pkgutil.resolve_name(full_name)
    if not inspect.isclass(subject):
        yield signature(full_name, subject)
        yield from description(subject)
    elif issubclass(subject, Exception):
        yield f"An exception, and a kind of `{subject.__bases__[0].__name__}`."
        yield from description(subject)
    else:
        yield signature(full_name, subject.__init__)  # the class's own signature may be that of its __new__
        yield from description(subject)
        yield from members(subject)


def members(cls: type) -> Iterator[str]:
    """A class's public properties as a list, and then its public methods, in the order of its source."""
    # Methods and properties have a __get__. The default value of a field has none.
    names = [name for name, member in vars(cls).items() if not name.startswith("_") and hasattr(member, "__get__")]
    methods = [name for name in names if callable(getattr(cls, name))]
    properties = [name for name in names if name not in methods]

    if properties:
        yield "**Properties**"
        yield "\n".join(bullet(name, docstring(getattr(cls, name))) for name in properties)
    for name in methods:
        method = getattr(cls, name)
        yield f"#### `{cls.__name__}.{name}`"
        yield signature(name, method)
        yield from description(method)


def signature(name: str, function: Callable[..., Any]) -> str:
    """A block of code with a function's parameters and their defaults."""
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.name != "self":
            parameters.append(parameter.replace(annotation=parameter.empty))

    text = f"{name}{inspect.Signature(parameters)}"
    text = re.sub(r"<.*?>", "...", text)  # a default such as <object at 0x7f3b>, whose address changes
    lines = textwrap.fill(text, SIGNATURE_WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    return f"```python\n{lines}\n```"


def description(subject: Any) -> Iterator[str]:
    """A docstring in NumPy's format, as blocks of Markdown."""
    summary, *sections = SECTION_TITLE.split(docstring(subject))
    yield summary.strip()

    # After the summary, the split gives a title and its body in turns.
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        yield f"**{title}**"
        yield section(title, body.strip())


def section(title: str, body: str) -> str:
    """Examples are code and a return value is prose. Any other section lists terms, each above its meaning."""
    if title == "Examples":
        return f"```pycon\n{body}\n```"
    if title == "Returns":
        return body

    bullets = []
    for item in UNINDENTED_LINE.split(body):
        term, _, meaning = item.partition("\n")
        bullets.append(bullet(term, meaning))
    return "\n".join(bullets)


def bullet(term: str, meaning: str) -> str:
    """An item of a Markdown list, on one line."""
    return f"- `{term}`: {' '.join(meaning.split())}"


def docstring(subject: Any) -> str:
    if not subject.__doc__:
        raise ValueError(f"{subject!r} is public, but has no docstring: write one")
    return inspect.cleandoc(subject.__doc__)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    print(f"wrote {PAGE}")
