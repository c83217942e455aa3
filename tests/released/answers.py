"""What a release answers: its names, arguments, flags and numbers, as plain data.

It uses public names alone, and asks for no more numbers than 826f871 could give.
"""

import contextlib
import inspect
import io
import re
import shlex
import tempfile
import warnings

import numpy as np
import pandas as pd

import r_compat
import sobl
import sobl.sklearn
from sobl.cli import main
from tests.helpers import toy, with_covariates

MODULES = (sobl, sobl.datasets, sobl.sklearn, r_compat)
FORMULA = "stage ~ . - age + center(np.log(age)) + sex:g3"
FITS = {
    "default": (sobl.SOBL, {}, {}),
    "grid": (sobl.SOBL, {}, {"tuning": "grid", "loss": "l2", "seed": 3}),
    "msda": (sobl.SOBL, {"base": "msda", "standardize": False, "ridge": 0.05}, {}),
    "fastpoi": (sobl.SOBL, {"base": "fastpoi", "weighting": "kendall"}, {"cv": 3}),
    "screened": (sobl.SOBL, {"screen": 8, "unpenalized": ["sex", "age"]}, {}),
    "fixed": (sobl.SOBL, {"weighting": "trend"}, {"lam": 0.2, "eta": 2}),
    "empty": (sobl.SOBL, {}, {"lam": 10}),
    "sparse lda": (sobl.SparseLDA, {}, {}),
    "osbl": (sobl.OSBL, {"weighting": "spearman", "threshold": 0.2}, {}),
    "fwoc": (sobl.FWOC, {}, {}),
    "pclm": (sobl.PCLM, {}, {}),
    "pclm bic": (sobl.PCLM, {}, {"criterion": "bic"}),
    "pclm cv": (sobl.PCLM, {"unpenalized": "sex"}, {"criterion": "cv"}),
}
SCALARS = ("lam", "eta", "r", "converged", "nobs", "llf", "aic", "bic")


def study(seed=0):
    data = with_covariates(toy(seed, (14, 12, 16, 10), 12))
    data.loc["s3", "g1"] = np.nan
    return data


def fitted(name):
    kind, options, fit_options = FITS[name]
    return kind.from_formula(FORMULA, study(), missing="mean", **options).fit(**fit_options)


def plain(value):
    """A frame as its index and its columns in order, and anything else as lists."""
    if isinstance(value, pd.DataFrame):
        columns = [[str(name), plain(value[name].to_numpy())] for name in value.columns]
        return {"index": [str(label) for label in value.index], "columns": columns}
    if isinstance(value, pd.Series):
        return plain(value.to_frame())
    if isinstance(value, np.ndarray | pd.Index | list):
        return [plain(item) for item in value.tolist()] if hasattr(value, "tolist") else value
    return float(f"{value:.12g}") if isinstance(value, float) else value


def arguments(function):
    described = []
    for parameter in inspect.signature(function).parameters.values():
        default = None if parameter.default is parameter.empty else repr(parameter.default)
        described.append([parameter.name, parameter.kind.name, default])
    return described


def members(kind):
    """The public members that the package defines, without those of NumPy or scikit-learn."""
    found = {}
    for base in kind.__mro__[::-1]:
        if base.__module__.split(".")[0] not in ("sobl", "r_compat"):
            continue
        for name, member in vars(base).items():
            if name.startswith(("_", "set_")):
                continue
            if isinstance(member, property):
                found[name] = "property"
            else:
                is_bound = isinstance(member, classmethod)
                found[name] = {"arguments": arguments(getattr(kind, name))[0 if is_bound else 1 :]}
    return found


def names():
    found = {}
    public = [getattr(module, name) for module in MODULES for name in module.__all__]
    for module in MODULES:
        for name in module.__all__:
            item, entry = getattr(module, name), {}
            if inspect.isclass(item):
                bases = [b for b in item.__mro__ if b in public or b.__module__ == "builtins"]
                entry["is a"] = {base.__name__: True for base in bases}
                entry["members"] = members(item)
            # Results and outcomes are made by the package, so only models have a public __init__.
            if inspect.isfunction(item) or hasattr(item, "fit"):
                entry["arguments"] = arguments(item)
            found[f"{module.__name__}.{name}"] = entry
    return found


def command(line):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        assert main(shlex.split(line)) == 0
    return out.getvalue()


def flags():
    found = {}
    for name in ("", "fit", "predict", "evaluate", "demo"):
        usage = command(f"{name} --help").split("\n\n")[0]
        found[name] = {}
        for flag, value in re.findall(r"(--[a-z-]+)(?:\s+([A-Z{][^\s\]]*))?", usage):
            choices = value[1:-1].split(",") if value.startswith("{") else []
            found[name][flag] = {"takes a value": bool(value), **dict.fromkeys(choices, True)}
    return found


def results_of(results):
    new = study(1).head(6)
    found = {name: getattr(results, name) for name in SCALARS if hasattr(results, name)}
    for name in ("selected", "screened", "classes", "params", "basis", "tests", "table", "tuning"):
        found[name] = getattr(results, name)
    for name in ("weights", "thresholds"):
        if hasattr(results, name):
            found[name] = getattr(results, name)
    for which in ("class", "prob", "scores"):
        found[which] = results.predict(new, which)
    found["median"] = results.predict(new, loss="l1")
    found["confusion"] = results.pred_table()
    return {name: plain(value) for name, value in found.items()}


def evaluations():
    model = sobl.SOBL.from_formula(FORMULA, study(), missing="mean", screen=8)
    other = sobl.PCLM.from_formula(FORMULA, study(), missing="mean")
    held_out = sobl.cross_validate(model, 3, 2, seed=1)
    grouped = sobl.cross_validate(model, 3, groups=np.arange(52) // 2, loss="l1")
    stable = sobl.stability(model, 8)
    chance = sobl.permutation_test(model, 4, cv=3)
    both = sobl.compare({"sobl": model, "pclm": (other, {"criterion": "bic"})}, cv=3)
    path = model.path(eta=2)
    found = {
        "losses": held_out.losses,
        "predictions": held_out.predictions,
        "confusion": held_out.confusion,
        "grouped": grouped.predictions,
        "frequency": stable.frequency,
        "stability": stable.table,
        "sizes": stable.n_selected,
        "statistic": chance.statistic,
        "null": chance.null_distribution,
        "pvalue": chance.pvalue,
        "comparison": both.table.T,
        "comparison se": both.se.T,
        "differences": both.differences,
        "path": path.lam,
        "path sizes": path.n_selected,
        "path params": path.params(10),
    }
    return {name: plain(value) for name, value in found.items()}


def outer_layers():
    data = toy(p=12)
    x, y = data.drop(columns="stage"), data["stage"]
    classifier = sobl.sklearn.SOBLClassifier().fit(x, y)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        data.to_csv("data.csv")
        command("fit data.csv --formula stage~. --order low,mid,high --save m --table t.csv")
        table = pd.read_csv("t.csv")
        predicted = pd.read_csv(io.StringIO(command("predict m data.csv")))
    leukaemia = sobl.SOBL.from_formula("stage ~ .", sobl.datasets.load_all()).fit()
    found = {
        "scikit-learn": classifier.predict_proba(x[:5]),
        "support": classifier.get_feature_names_out(),
        "sobl fit": table,
        "sobl predict": predicted,
        "leukaemia": leukaemia.table,
        "simulate": sobl.datasets.simulate("S3", 2, n_per_class=2, n_variables=11),
    }
    return {name: plain(value) for name, value in found.items()}


def fits():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sobl.EmptyModelWarning)
        return {name: results_of(fitted(name)) for name in FITS}


PARTS = {part.__name__: part for part in (names, flags, fits, evaluations, outer_layers)}
