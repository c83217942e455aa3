import pytest

from sobl.report.page import render
from tests.report.page import Page


@pytest.fixture
def written(tmp_path, monkeypatch):
    """Pictures take most of a report's time, and the browser's tests draw them."""
    monkeypatch.setattr(render, "_png", lambda figure: "data:image/png;base64,")

    def write(results, **options):
        results.report(tmp_path / "report.html", **options)
        return Page(tmp_path / "report.html")

    return write
