import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.calibration import calibration_curve
from sklearn.metrics import confusion_matrix

import sobl
from sobl import FWOC, SOBL, InputError
from tests.helpers import toy, with_covariates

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


def test_a_plot_says_when_it_shows_training_data_or_drops_names(fits, leukaemia, leukaemia_fit):
    axes = Figure().subplots(4)
    assert "training data" in leukaemia_fit.plot_heatmap(ax=axes[0]).get_title("left")
    assert "training" not in leukaemia_fit.plot_heatmap(leukaemia, ax=axes[1]).get_title("left")
    assert fits[200].plot_tau(ax=axes[2]).get_ylabel() == "(1 name in 8 is shown)"
    assert leukaemia_fit.plot_tau(ax=axes[3]).get_ylabel() == ""
    title = fits[200].plot_genes(figure=Figure()).get_suptitle()
    assert title == "Values by class, for the first 20 of 200 (training data)"


def test_a_panel_shows_its_genes_values(leukaemia, leukaemia_fit):
    names = ["37265_at", "1914_at"]
    figure = leukaemia_fit.plot_genes(variables=names, figure=Figure())
    for name, ax in zip(names, figure.axes, strict=True):
        x, y = ax.collections[0].get_offsets().T
        assert ax.get_title() == name
        assert_allclose(y, leukaemia[name])
        assert_allclose(x.round(), leukaemia["stage"].cat.codes)
        means = leukaemia.groupby("stage", observed=True)[name].mean()
        assert_allclose(ax.lines[0].get_ydata(), means)
    with pytest.raises(InputError, match="Not selected: '1000_at'"):
        leukaemia_fit.plot_genes(variables=["1000_at"])


def test_held_out_plots_show_the_predictions(data):
    model = SOBL.from_formula("stage ~ .", data)
    held_out, axes = sobl.cross_validate(model, 3), Figure().subplots(4)
    table = held_out.predictions
    prob, codes = table.filter(like="prob[").to_numpy(), table["observed"].cat.codes.to_numpy()
    points = held_out.plot_expected(ax=axes[0]).collections[0].get_offsets()
    assert_allclose(points[:, 1], prob[:, 1] + 2 * prob[:, 2])
    assert_allclose(points[:, 0].round(), codes)
    _, *curves = held_out.plot_calibration(ax=axes[1]).lines
    for k, curve in zip((1, 2), curves, strict=True):
        shares, given = calibration_curve(
            codes >= k, prob[:, k:].sum(1), n_bins=3, strategy="quantile"
        )
        assert_allclose(curve.get_xydata(), np.column_stack([given, shares]))
    counts = confusion_matrix(codes, table["predicted"].cat.codes)
    for text in held_out.plot_confusion(ax=axes[2]).texts:
        column, row = text.get_position()
        assert int(text.get_text()) == counts[row, column]
    assert (len(axes[2].texts), "held out" in axes[2].get_title("left")) == (9, True)
    seen = model.fit().evaluate(data).plot_expected(ax=axes[3])
    assert "training data included" in seen.get_title("left")


def test_a_factor_is_not_drawn_as_a_gene(ax):
    data = with_covariates(toy(sizes=(20, 20, 20))).assign(smoker=np.arange(60) % 2 == 0)
    covariates = ["site", "smoker", "age"]
    results = sobl.StableSOBL.from_formula("stage ~ .", data, unpenalized=covariates).fit()
    drawn = {"g0", "g1", "age (covariate)"}
    assert {panel.get_title() for panel in results.plot_genes(figure=Figure()).axes} == drawn
    assert {text.get_text() for text in results.plot_heatmap(ax=ax).get_xticklabels()} == drawn
    assert len(results.plot_class_means(ax=Figure().subplots()).lines) == 3
    assert len(results.plot_tau(ax=Figure().subplots()).patches) == 3
    bars = sobl.stability(results.model, 3).plot(ax=Figure().subplots()).get_yticklabels()
    assert {text.get_text() for text in bars} == {"g0", "g1"}
    assert results.plot_genes(variables=["site[T.b]"], figure=Figure()).axes


def test_a_missing_extra_names_the_line_that_installs_it():
    code = "import sys; sys.modules['matplotlib'] = None\n"
    code += "from sobl.cli import main; main(['demo', '--report', 'r'])"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install matplotlib" in run.stderr
