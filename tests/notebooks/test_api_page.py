"""docs/api.md describes every public name as the code has it today."""

import re
from dataclasses import fields

import pytest

import d2dlib

from book import api_page


@pytest.fixture(scope="module")
def page():
    pytest.importorskip("gymnasium")  # for d2dlib.learning
    return api_page.page()


def test_the_page_is_up_to_date(page, root):
    stored = (root / "docs" / "api.md").read_text(encoding="utf-8")
    assert stored == page, "docs/api.md is out of date: run `make api`, and commit the page"


def test_every_public_name_has_one_entry(page):
    public = list(d2dlib.__all__)
    for module in ("channel", "learning", "plots"):
        public += [f"{module}.{name}" for name in getattr(d2dlib, module).__all__]

    entries = re.findall(r"^### `(.+)`$", page, re.MULTILINE)
    assert sorted(entries) == sorted(public), "list each public name in TOPICS, in notebooks/book/api_page.py"


@pytest.mark.parametrize("cls", [d2dlib.Scenario, d2dlib.Network, d2dlib.Allocation, d2dlib.Utility, d2dlib.Proposal])
def test_a_class_shows_its_parameters_methods_and_properties(cls):
    _, signature, *rest = api_page.entry(cls.__name__)
    parameters = re.findall(r"\w+", signature)
    assert [field.name for field in fields(cls) if field.init and field.name not in parameters] == []

    public = [name for name in dir(cls) if not name.startswith("_") and name not in parameters]
    assert [name for name in public if f"{name}`" not in "".join(rest)] == []


def test_a_signature_shows_nothing_that_depends_on_the_interpreter():
    not_given = object()

    def function(self, size: int | None = 3, *, gains: list[float] = not_given, **options: str) -> float:
        return 0.0

    assert api_page.signature("f", function) == "```python\nf(size=3, *, gains=..., **options)\n```"
