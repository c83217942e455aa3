"""Rerun the paper's tables, and write them into docs/reproduction.md."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.model_selection import StratifiedShuffleSplit

import sobl
from benchmarks import protocols
from benchmarks.pages import markdown, publish
from sobl.datasets import load_all

PAPER = pd.read_csv(Path(__file__).with_name("paper.csv"), comment="#", index_col=[0, 1, 2])
LOSSES = ["l0", "l1", "l2"]
RUNS = 100
VARIANTS = {"unstandardised": {"standardize": False}, "5-fold tuning": {"folds": 5}}


def repeat(study: Callable[[int], protocols.Scores], runs: int) -> pd.DataFrame:
    rows = Parallel(-1)(delayed(study)(run) for run in range(runs))
    return pd.DataFrame([pd.Series(row) for row in rows])


def ours(values: pd.Series) -> str:
    digits = 3 if values.mean() < 1.2 and values.sem() < 0.05 else 2
    return f"{values.mean():.{digits}f} ({values.sem():.{digits}f})"


def beside(study: str, runs: pd.DataFrame, measure: str, method: str) -> str:
    """The paper's figure over ours, in bold where they are over three standard errors apart."""
    if (measure, method) not in runs:
        return ""
    values = runs[measure, method]
    method = "SOBL" if method == protocols.AS_PRINTED else method
    if (study, measure, method) not in PAPER.index:
        return ours(values)
    mean, se = PAPER.loc[(study, measure, method)]
    if study in ("I", "II") and measure in LOSSES:
        se /= np.sqrt(RUNS)  # printed as standard errors, but the size of standard deviations
    far = abs(values.mean() - mean) > 3 * np.hypot(se, values.sem())
    return f"{mean:g} ({se:.3g})<br>" + (f"**{ours(values)}**" if far else ours(values))


def simulations(runs: int) -> dict[str, str]:
    found = {s: repeat(partial(protocols.simulation, s), runs) for s in ("I", "II", "III")}

    def table(measures: list[str], methods: tuple[str, ...]) -> str:
        rows = [
            [setting, measure, *(beside(setting, values, measure, method) for method in methods)]
            for setting, values in found.items()
            for measure in measures
        ]
        return markdown(["Model", "Measure", *methods], rows)

    counts = ["selected", "discriminant", "ordinal discriminant", "share"]
    return {
        "table 1": table(counts, (*protocols.SIMULATED, "Weight")),
        "table 2": table(LOSSES, protocols.SIMULATED),
        "tuned once": table(["selected", "share", *LOSSES], ("SOBL", protocols.AS_PRINTED)),
    }


def weights(runs: int) -> dict[str, str]:
    found, kinds = repeat(protocols.weights, max(runs // 2, 2)), ["ordinal", "nominal", "noise"]
    rows = [[w, *(ours(found[kind, w]) for kind in kinds)] for w in protocols.WEIGHTINGS]
    return {"figure 2": markdown(["Weighting", *kinds], rows)}


def real_data(study: str, data: pd.DataFrame, screen: int, runs: int) -> dict[str, str]:
    measures = [*LOSSES, "selected", "share", "share in training"]
    found = repeat(partial(protocols.real_split, data, screen), runs)
    rows = [
        [m, *(beside(study, found, measure, m) for measure in measures)] for m in protocols.REAL
    ]
    variants, methods = [], protocols.REAL[:-1]
    for name, options in VARIANTS.items():
        other = repeat(
            partial(protocols.real_split, data, screen, methods=methods, **options), runs
        )
        variants += [[name, m, *(ours(other[k, m]) for k in measures[:5])] for m in methods]
    return {
        f"table 3 {study}": markdown(["Method", *measures], rows),
        f"variants {study}": markdown(["Change", "Method", *measures[:5]], variants),
    }


def defaults(runs: int) -> dict[str, str]:
    """The package's own defaults on all the probes, under each prediction rule."""
    model = sobl.SOBL.from_formula("stage ~ .", load_all())
    splits = StratifiedShuffleSplit(runs, test_size=0.2, random_state=0)
    measures, rows = [*LOSSES, "n_selected", "ordinal_share", "ordinal_share_all"], []
    for tuned, rule in [("l0", "l0"), ("l0", "l1"), ("l0", "l2"), ("l1", "l1"), ("l2", "l2")]:
        found = sobl.cross_validate(
            model, splits, loss=rule, fit_options={"loss": tuned}, n_jobs=-1
        )
        rows.append([tuned, rule, *(ours(found.losses[measure]) for measure in measures)])
    header = ["Tuned on", "Rule", *LOSSES, "selected", "share in training", "share"]
    return {"defaults": markdown(header, rows)}


def main() -> None:
    parts = {
        "simulations": simulations,
        "weights": weights,
        "leukaemia": lambda runs: real_data("leukaemia", load_all(), 500, runs),
        "defaults": defaults,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="run one part")
    parser.add_argument("--runs", type=int, default=RUNS, help="with another count, only print")
    parser.add_argument(
        "--glioma",
        metavar="FILE",
        help="print the glioma half of Table 3 instead: samples in rows, 'stage' coded 1 to 4",
    )
    arguments = parser.parse_args()
    if arguments.glioma:
        data = sobl.read_table(arguments.glioma)
        data["stage"] = sobl.SOBL.from_formula("stage ~ .", data).endog
        chosen = [partial(real_data, "glioma", data, 1000)]
    else:
        chosen = [part for name, part in parts.items() if arguments.only in (None, name)]
    for part in chosen:
        for name, text in part(arguments.runs).items():
            publish("reproduction.md", name, text, arguments.runs == RUNS and not arguments.glioma)


if __name__ == "__main__":
    main()
