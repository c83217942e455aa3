"""Every example in the manual runs, and the package is laid out as the manual says."""

import doctest
import inspect
import re

import pytest

import r_compat
import sobl
import sobl.sklearn
from sobl.design.formula.transforms import NUMPY_FUNCTIONS
from tests.helpers import ROOT
from vignettes.render import PAGES, render

NEEDS = {
    "from-r.md": ["reticulate", "SummarizedExperiment", "ALL"],
    "r.md": ["glmnet"],
    "checking-against-r.md": ["glmnet", "ALL"],
}
WITH_EXAMPLES = [
    pytest.param(
        page,
        id=page.name,
        marks=[pytest.mark.r(*NEEDS[page.name]), pytest.mark.slow] if page.name in NEEDS else [],
    )
    for page in PAGES
    if re.search("```(python|r)\n", page.read_text(encoding="utf-8"))
]


def comparable(text):
    """Without what depends on rounding, or on the versions of pandas and R's packages."""
    text = re.sub(r"KKT violation \S+", "", text)
    text = re.sub(r"(?m)^Categories \(\d+, \w+\)", "", text)
    return re.sub(r"(?m)^(glmnet|MGSDA) +[\d.]+ +(\w+) +\S+e-\d+", r"\1 \2", text)


@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_pages_show_the_real_output(page):
    assert comparable(render(page)) == comparable(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"[^\"]\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_trusted_functions_are_all_listed():
    page = (ROOT / "docs" / "saved-models.md").read_text(encoding="utf-8")
    assert [name for name in NUMPY_FUNCTIONS if f"`{name}`" not in page] == []


def test_public_names_have_docstrings():
    for module in (sobl, sobl.datasets, sobl.sklearn, r_compat):
        for name in set(module.__all__) - {"__version__"}:
            item = getattr(module, name)
            assert item.__doc__, name
            members = inspect.getmembers(item) if inspect.isclass(item) else []
            for key, member in members:
                if not key.startswith("_") and (callable(member) or isinstance(member, property)):
                    assert inspect.getdoc(member), f"{name}.{key}"
    assert doctest.testmod(inspect.getmodule(sobl.SOBL)) == (0, 4)
