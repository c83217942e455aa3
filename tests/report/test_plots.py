import base64
import re
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import sobl
from sobl import FWOC, PCLM, SOBL, InputError
from tests.helpers import toy

pytestmark = pytest.mark.filterwarnings("ignore::sobl.EmptyModelWarning")
PLOTS = ["projection", "class_means", "heatmap", "weights", "tau", "path", "tuning"]
HOSTILE = {"g0": r"$\nonsense{$", "g1": "_<script>alert(1)</script>"}


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


@pytest.fixture(scope="module")
def fits():
    wide, data = toy(sizes=(80, 80, 80), p=200), toy().rename(columns=HOSTILE)
    data["stage"] = data["stage"].cat.rename_categories(["$a^$", "_b", "<i>c"])
    model = SOBL.from_formula("stage ~ .", data)
    return {
        0: model.fit(10),
        1: SOBL.from_formula("stage ~ g0 + g9", toy()).fit(),
        "hostile": model.fit(tuning="grid"),
        200: SOBL.from_formula("stage ~ .", wide).fit(1e-5, 1),
    }


@pytest.mark.parametrize("name", PLOTS)
@pytest.mark.parametrize("size", [0, 1, "hostile", 200])
def test_labels_never_collide(fits, size, name, ax):
    assert size == "hostile" or len(fits[size].selected) == size
    assert getattr(fits[size], f"plot_{name}")(ax=ax) is ax
    ax.figure.draw_without_rendering()
    for labels in (ax.get_xticklabels(), ax.get_yticklabels()):
        boxes = [label.get_window_extent() for label in labels if label.get_text()]
        assert not any(a.overlaps(b) for i, a in enumerate(boxes) for b in boxes[:i])
    assert ax.get_position().width > 0.5


def test_plots_show_the_fits_numbers(leukaemia, leukaemia_fit):
    results, genes = leukaemia_fit, leukaemia[leukaemia_fit.selected]
    axes = Figure().subplots(5)
    points = results.plot_projection(leukaemia[:3], ax=axes[0]).collections
    scores = results.predict(which="scores").iloc[:, :2]
    assert_allclose(points[0].get_offsets(), scores[leukaemia["stage"] == "B1"])
    assert sum(len(points.get_offsets()) for points in points[4:]) == 3
    lightness = [points.get_facecolor()[0, :3] @ [0.3, 0.59, 0.11] for points in points[:4]]
    assert (np.diff(lightness) > 0).all()
    bars = results.plot_tau(ax=axes[1]).patches
    assert [bar.get_width() for bar in bars] == sorted(results.table["tau"], reverse=True)
    standardised = (genes - genes.mean()) / genes.std()
    means = standardised.groupby(leukaemia["stage"], observed=True).mean()
    assert_allclose(results.plot_class_means(ax=axes[2]).lines[0].get_ydata(), means.iloc[:, 0])
    image = results.plot_heatmap(ax=axes[3]).images[0].get_array()
    assert_allclose(
        image[:19].mean(axis=0), means.loc["B1", results.table["tau"].sort_values().index]
    )
    lines = results.plot_path("eta", ax=axes[4]).lines[:-1]
    ends = sorted((line.get_ydata()[-1] for line in lines if line.get_ydata()[-1]), reverse=True)
    assert_allclose(ends, results.table["norm"], atol=1e-4)


def test_only_sobl_has_a_path_over_eta(data, ax):
    with pytest.raises(InputError, match="over must be one of 'lam'"):
        FWOC.from_formula("stage ~ .", data).fit().plot_path("eta", ax=ax)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.images = set(), "", []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.images += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.text += text


def test_report(fits, tmp_path):
    results, path = fits["hostile"], tmp_path / "report.html"
    held_out, stable = sobl.cross_validate(results.model, 3), sobl.stability(results.model, 3)
    results.report(path, cross_validation=held_out, stability=stable)
    page = Page(path)
    assert not page.tags & {"script", "i", "link"}
    assert len(page.images) == 9
    for image in page.images:
        assert base64.b64decode(image.removeprefix("data:image/png;base64,"))[1:4] == b"PNG"
    for part in (*HOSTILE.values(), "balanced_error", "Half-samples", np.__version__):
        assert part in page.text
    assert re.search(r"Seed\s*0", page.text)
    with pytest.raises(InputError, match="stability cannot be a CrossValidation"):
        results.report(path, stability=held_out)


def test_reports_of_other_models_and_loaded_ones(data, tmp_path):
    models = {
        "a": PCLM.from_formula("stage ~ .", data),
        "$b^$": FWOC.from_formula("stage ~ .", data),
    }
    comparison, path = sobl.compare(models, cv=2), tmp_path / "report.html"
    for model, n_images in zip(models.values(), (7, 8), strict=True):
        results = model.fit()
        results.report(path, cross_validation=comparison)
        assert len(Page(path).images) == n_images
    results.save(tmp_path / "m.sobl")
    sobl.load(tmp_path / "m.sobl").report(path)
    assert len(Page(path).images) == 4
    assert "Not measured" in Page(path).text


def test_a_missing_extra_names_the_line_that_installs_it():
    code = "import sys; sys.modules['matplotlib'] = None\n"
    code += "from sobl.cli import main; main(['demo', '--report', 'r'])"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install matplotlib" in run.stderr
