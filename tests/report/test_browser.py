"""The report in Chromium. These skip without it, unless SOBL_REQUIRE_BROWSER is set."""

import csv
import os
import shutil

import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

import sobl
from tests.helpers import toy

NAMES = {"g0": '=1+1,"é"', "g1": "</td><script>document.title='run'</script>", "g2": "{{ 7*7 }}"}
SYMBOL = "<img src=x onerror=\"document.title='run'\">"
TITLE = "</title><i>A & B</i>"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("browser")


@pytest.fixture(scope="module")
def browser(folder):
    driver = shutil.which("chromedriver")
    if not driver:
        stop = pytest.fail if os.environ.get("SOBL_REQUIRE_BROWSER") else pytest.skip
        stop("Chromium and its chromedriver are not installed.")
    data = toy().rename(columns=NAMES)
    data["stage"] = data["stage"].cat.rename_categories(["$a^$", "_b", "<i>c"])
    symbols = pd.DataFrame({"symbol": [SYMBOL, "@SUM(A1)"]}, ["g3", "g4"])
    model = sobl.SparseLDA.from_formula("stage ~ .", data, annotation=symbols)
    model.fit(0.001).report(
        folder / "report.html",
        title=TITLE,
        cross_validation=sobl.cross_validate(model, 2),
        stability=sobl.stability(model, 3),
    )
    options = webdriver.ChromeOptions()
    for flag in ("--headless=new", "--no-sandbox", "--disable-dev-shm-usage"):
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(folder)})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        browser.get((folder / "report.html").as_uri())
        yield browser


def headings(browser):
    return {th.text: th for th in browser.find_elements("css selector", "#genes th")}


def rows(browser):
    script = "return [...genes.tBodies[0].rows].map(r => [...r.cells].map(c => c.textContent))"
    return pd.DataFrame(browser.execute_script(script), columns=list(headings(browser)))


def test_users_text_stays_text(browser):
    table = rows(browser)
    assert set(NAMES.values()) <= set(table["Variable"])
    assert SYMBOL in set(table["Symbol"])
    assert browser.title == browser.find_element("tag name", "h1").text == TITLE
    assert "Mean in <i>c" in table
    assert not browser.find_elements("tag name", "i")
    assert browser.execute_script("return [...document.images].every(i => i.naturalWidth > 0)")
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert browser.get_log("browser") == []


@pytest.mark.parametrize("column", ["Order q", "Mean in _b"])
def test_the_table_sorts_by_number_and_keeps_its_rows_whole(browser, column):
    before = rows(browser)
    values = before[column].astype(float)
    assert list(values) not in (sorted(values), sorted(values, reverse=True))
    for reverse in (False, True):
        headings(browser)[column].find_element("tag name", "button").click()
        after = rows(browser)
        assert list(after[column].astype(float)) == sorted(values, reverse=reverse)
        assert sorted(after.to_numpy().tolist()) == sorted(before.to_numpy().tolist())


def test_empty_cells_sort_last(browser):
    for _ in range(2):
        headings(browser)["Symbol"].click()
        assert set(rows(browser)["Symbol"][:2]) == {SYMBOL, "@SUM(A1)"}


def test_the_download_is_safe_in_a_spreadsheet(browser, folder):
    browser.find_element("link text", "Download as CSV").click()
    path = folder / "variables.csv"
    WebDriverWait(browser, 20).until(lambda _: path.exists() and path.stat().st_size)
    table = list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))
    assert f"'{NAMES['g0']}" in [row["Variable"] for row in table]
    assert "'@SUM(A1)" in [row["Symbol"] for row in table]


def test_a_narrow_page_does_not_scroll_sideways(browser):
    size = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    width = browser.execute_script("return document.documentElement.scrollWidth")
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert width <= 360


def test_the_widest_table_of_variables_fits_1280_pixels(browser, folder):
    data = toy(sizes=(12,) * 4).add_prefix("a very long name; " * 5).assign(site=[0, 1] * 24)
    data.iloc[0, 1] = None
    symbols = pd.DataFrame({"symbol": "SYMBOL;" * 9}, data.columns)
    options = {"annotation": symbols, "cohort": "site", "missing": "mean"}
    model = sobl.StableSOBL.from_formula(f"`{data.columns[0]}` ~ .", data, **options)
    model.fit().report(folder / "wide.html", stability=sobl.stability(model, 2))
    size, address = browser.get_window_size(), browser.current_url
    browser.set_window_size(1280, 800)
    browser.get((folder / "wide.html").as_uri())
    widths = browser.execute_script("return [genes.offsetWidth, genes.parentNode.clientWidth]")
    browser.set_window_size(**size)
    browser.get(address)
    assert widths[0] <= widths[1]
