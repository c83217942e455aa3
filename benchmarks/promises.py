"""Measure what the order test, StableSOBL and the intervals promise, for the docs."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.model_selection import StratifiedShuffleSplit

import sobl
from benchmarks import added, depth, intervals, missing, nulls, studies
from benchmarks.pages import markdown, publish

VARIABLES = 5000
VARIABLES_WITH_MISSING = 1000
RUNS = 400
TESTS = ("robust", "classical")
PAGES = {
    "depth": "simulations.md",
    "missing": "simulations.md",
    "coverage": "simulations.md",
    "replication": "simulations.md",
    "added": "simulations.md",
    "given": "simulations.md",
}
CAUTIONS = ("with caution", "most samples have the same value")


def fitted(null: nulls.Null, kind: type = sobl.StableSOBL, **options: object) -> sobl.Results:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sobl.EmptyModelWarning)
        warnings.simplefilter("ignore", sobl.DataWarning)
        return null.model(kind, **options).fit(calibrate=False)


def fit(simulation: nulls.Simulation, run: int, kind: type = sobl.StableSOBL) -> sobl.Results:
    return fitted(simulation(np.random.default_rng(run), VARIABLES), kind)


def on_noise(null: nulls.Null, test: str) -> dict[str, float]:
    results = fitted(null, test=test)
    tests = results.tests.dropna(subset="order_p")
    named = results.table["order_p"].notna().any()
    notes = " ".join(results.summary().notes) if named else ""
    return {
        "0.05": np.mean(tests["order_p"] <= 0.05),
        "covers": np.mean((tests["effect_low"] <= 0) & (tests["effect_high"] >= 0)),
        "named": named,
        "unwarned": named and not any(words in notes for words in CAUTIONS),
    }


def _under_both_tests(draw: Callable[[np.random.Generator], nulls.Null], run: int) -> pd.Series:
    null = draw(np.random.default_rng(run))
    return pd.concat({test: pd.Series(on_noise(null, test), dtype=float) for test in TESTS})


def _runs(draw: Callable[[np.random.Generator], nulls.Null], runs: int) -> pd.DataFrame:
    return pd.DataFrame(Parallel(-1)(delayed(_under_both_tests)(draw, run) for run in range(runs)))


def false_share(run: int) -> float:
    selected = fit(nulls.correlated_signal, run).selected
    return float(np.mean([int(name[1:]) >= 200 for name in selected] or [0]))


def _with_se(values: object) -> str:
    values = pd.Series(values, dtype=float)
    return f"{values.mean():.1%} ({values.sem():.1%})"


def sizes(runs: int) -> str:
    rows = []
    for name, simulation in (nulls.ASSUMED | nulls.NOT_ASSUMED).items():
        found = _runs(partial(simulation, p=VARIABLES), runs)
        row = [name]
        for own in (found[test].mean() for test in TESTS):
            row += [f"{own['named']:.1%}", f"{own['0.05']:.3f}", f"{own['covers']:.1%}"]
        rows.append([*row, f"{found['classical', 'unwarned'].mean():.1%}"])
    header = [
        cell
        for test in TESTS
        for cell in (f"{test.capitalize()}: false positive", "p ≤ 0.05", "interval covers")
    ]
    return markdown(["Data", *header, "false positive with no warning"], rows)


def missing_values(runs: int, folder: Path | None) -> str:
    rows = []
    for name, simulation in (
        missing.PATTERNS | (missing.of_a_proteome(folder) if folder else {})
    ).items():
        found = _runs(partial(simulation, p=VARIABLES_WITH_MISSING), runs // 2).mean()
        rows.append(
            [name, *(f"{found[test, key]:.1%}" for test in TESTS for key in ("named", "covers"))]
        )
    header = [
        cell
        for test in TESTS
        for cell in (f"{test.capitalize()}: false positive", "interval covers")
    ]
    return markdown(["Data", *header], rows)


def real_nulls(runs: int, folder: Path) -> str:
    rows = []
    for name in studies.STUDIES:
        study = studies.load(folder, name)
        kept = np.sort(np.random.default_rng(0).permutation(study.x.shape[1])[:VARIABLES])
        real = nulls.Null(study.y, study.x.to_numpy()[:, kept], groups=study.groups)
        draws = (partial(null, real=real) for null in (nulls.signs_flipped, nulls.twelve_at_random))
        found = [_runs(draw, runs // 4).mean() for draw in draws]
        rows.append([one[test, "named"] for one in found for test in TESTS])
    rates = pd.DataFrame(rows, studies.STUDIES)
    rates.loc["Mean"] = rates.mean()
    header = ["Study", "Signs flipped: robust", "classical", "Twelve samples: robust", "classical"]
    return markdown(header, rates.map("{:.1%}".format).itertuples())


def _names_a_gene(run: int) -> bool:
    return len(fit(nulls.normal, run, sobl.SOBL).selected) > 0


def lists(runs: int) -> str:
    named = Parallel(-1)(delayed(_names_a_gene)(run) for run in range(runs))
    false = Parallel(-1)(delayed(false_share)(run) for run in range(runs))
    return (
        f"On the normal noise `SOBL` gives a false positive in {_with_se(named)} of runs. "
        f"With 200 correlated true genes among the 5,000, {_with_se(false)} of the variables in "
        "StableSOBL's panel are false positives."
    )


def _replication(run: int) -> list[float]:
    null = nulls.batch_in_one_cohort(np.random.default_rng(run), VARIABLES)
    tests = fitted(null, test="robust").tests
    return [
        *(tests[["order_p", "replicated_p"]] <= 0.05).mean(),
        (tests["replicated_p"] <= 0.001).mean(),
    ]


def replication(runs: int) -> str:
    pooled, near, far = np.mean(Parallel(-1)(map(delayed(_replication), range(runs // 4))), axis=0)
    return (
        f"With a batch effect that follows the class in one of three cohorts, `order_p` is at most "
        f"0.05 for {pooled:.1%} of the variables. `replicated_p` is at most 0.05 for {near:.1%}, "
        f"and at most 0.001 for {far:.2%}."
    )


def held_out(
    kind: type, splits: int, test: str = "classical", **fit_options: object
) -> dict[str, float]:
    """On leukaemia, with each loss under its own rule."""
    model = kind.from_formula("stage ~ .", sobl.datasets.load_all(), test=test)
    cv = StratifiedShuffleSplit(splits, test_size=0.2, random_state=0)
    found = sobl.cross_validate(model, cv, fit_options=fit_options).predictions
    p, y = found.filter(like="prob[").to_numpy(), found["observed"].cat.codes.to_numpy()
    return {
        "l0": np.mean(p.argmax(axis=1) != y),
        "l1": np.mean(np.abs((p.cumsum(axis=1) < 0.5).sum(axis=1) - y)),
        "l2": np.mean((np.rint(p @ np.arange(4)) - y) ** 2),
        "log loss": -np.log(p[np.arange(len(y)), y]).mean(),
        "confidence": p.max(axis=1).mean(),
        "accuracy": np.mean(p.argmax(axis=1) == y),
    }


def leukaemia(runs: int) -> str:
    splits = max(runs // 4, 2)
    found = {
        "`StableSOBL`, robust": held_out(sobl.StableSOBL, splits, "robust"),
        "`StableSOBL`": held_out(sobl.StableSOBL, splits),
        "`SOBL`": held_out(sobl.SOBL, splits),
        "`SOBL`, calibrated": held_out(sobl.SOBL, splits, calibrate=True),
    }
    rows = [[name, *(f"{value:.3f}" for value in row.values())] for name, row in found.items()]
    return markdown(["Model", *found["`SOBL`"]], rows)


def coverage(runs: int) -> str:
    found = {
        "`evaluate`, 40 samples": intervals.of_evaluate(5 * runs, 40, 1),
        "`evaluate`, 200 samples": intervals.of_evaluate(5 * runs, 200, 1),
        "`evaluate`, 30 patients with 4 samples each": intervals.of_evaluate(5 * runs, 120, 4),
        "`cross_validate`, 100 samples": intervals.of_cross_validate(runs, 100, 1),
    }
    rows = [[name, *(f"{share:.1%}" for share in row)] for name, row in found.items()]
    return markdown(["Intervals of", *next(iter(found.values())).index], rows)


def _both_pvalues(design: added.Design, run: int) -> list[float]:
    null = design(np.random.default_rng(run))
    return [added.pvalue(null, run), added.pvalue(null, run, False) if run < 50 else np.nan]


def given_covariates(runs: int, folder: Path | None) -> str:
    rows = []
    real = (
        {"The 16S study, microbes shuffled within sites": added.microbes(folder)} if folder else {}
    )
    for name, design in (added.DESIGNS | real).items():
        found = Parallel(-1)(delayed(_both_pvalues)(design, run) for run in range(runs // 2))
        given, plain = (column.dropna() for _, column in pd.DataFrame(found).items())
        rows.append([name, *(_with_se(p) for p in (given <= 0.05, given <= 0.2, plain <= 0.05))])
    return markdown(["Noise", "Given covariates: p ≤ 0.05", "p ≤ 0.2", "Without: p ≤ 0.05"], rows)


def added_value(runs: int) -> str:
    rows = {}
    for kind in (sobl.StableSOBL, sobl.SOBL):
        for name, effect in {"noise": 0, "weak genes": 0.25, "strong genes": 0.6}.items():
            found = Parallel(-1)(
                delayed(added.covers)(kind, effect, run) for run in range(runs // 4)
            )
            rows[f"`{kind.__name__}`, {name}"] = pd.DataFrame(found).mean()
    table = pd.DataFrame(rows).T.rename(columns={"improves": 'Says "improve"'})
    return markdown(["Intervals of", *table], table.map("{:.0%}".format).itertuples())


def depth_alone(runs: int) -> str:
    rows = []
    for design in depth.DESIGNS:
        found = Parallel(-1)(delayed(depth.names_a_gene)(design, run) for run in range(runs // 2))
        rows.append([design, *map(_with_se, np.transpose(found))])
    return markdown(["Cells", "Robust: false positive", "Classical"], rows)


def main() -> None:
    parts = {"sizes": sizes, "lists": lists, "leukaemia": leukaemia, "coverage": coverage}
    parts |= {"replication": replication, "added": added_value, "depth": depth_alone}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=[*parts, "given", "missing", "real"], help="run one part")
    parser.add_argument("--runs", type=int, default=RUNS, help="with another count, only print")
    parser.add_argument("--studies", type=studies.folder_of_studies, help="for the real nulls")
    arguments = parser.parse_args()
    parts["given"] = partial(given_covariates, folder=arguments.studies)
    parts["missing"] = partial(missing_values, folder=arguments.studies)
    if arguments.studies:
        parts["real"] = partial(real_nulls, folder=arguments.studies)
    elif arguments.only == "real":
        parser.error("the real nulls need --studies FOLDER")
    for name, part in parts.items():
        if arguments.only in (None, name):
            lacks_studies = name in ("given", "missing") and not arguments.studies
            is_whole = arguments.runs == RUNS and not lacks_studies
            publish(PAGES.get(name, "stable.md"), name, part(arguments.runs), is_whole)


if __name__ == "__main__":
    main()
