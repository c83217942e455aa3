"""Measure what the order test, StableSOBL and the intervals promise, for the docs."""

from __future__ import annotations

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.model_selection import StratifiedShuffleSplit

import sobl
from benchmarks import intervals, nulls
from benchmarks.pages import markdown, publish

VARIABLES = 5000
FAR_TAIL = 0.05 * 15 / VARIABLES  # the bound on a candidate's p-value
RUNS = 400


def fit(simulation: nulls.Simulation, run: int, kind: type = sobl.StableSOBL) -> sobl.Results:
    model = simulation(np.random.default_rng(run), VARIABLES).model(kind)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sobl.EmptyModelWarning)
        return model.fit(calibrate=False)


def on_noise(simulation: nulls.Simulation, run: int) -> dict[str, float]:
    results = fit(simulation, run)
    p, notes = results.tests["order_p"].dropna(), " ".join(results.summary().notes)
    names_a_gene = results.table["order_p"].notna().any()
    is_cautioned = "with caution" in notes or "noise can pass" in notes
    return {
        "0.05": np.mean(p <= 0.05),
        "0.001": np.mean(p <= 0.001),
        "far tail": np.mean(p <= FAR_TAIL) / FAR_TAIL,
        "named": names_a_gene,
        "unwarned": names_a_gene and not is_cautioned,
    }


def false_share(run: int) -> float:
    selected = fit(nulls.correlated_signal, run).selected
    return float(np.mean([int(name[1:]) >= 200 for name in selected] or [0]))


def _with_se(values: object) -> str:
    values = pd.Series(values, dtype=float)
    return f"{values.mean():.1%} ({values.sem():.1%})"


def sizes(runs: int) -> str:
    rows = []
    for name, simulation in (nulls.ASSUMED | nulls.NOT_ASSUMED).items():
        found = pd.DataFrame(Parallel(-1)(delayed(on_noise)(simulation, r) for r in range(runs)))
        mean = found.mean()
        rates = f"{mean['0.05']:.3f}", f"{mean['0.001']:.4f}", f"{mean['far tail']:.1f} x"
        rows.append([name, *rates, _with_se(found["named"]), f"{mean['unwarned']:.1%}"])
    header = ["Data", "p ≤ 0.05", "p ≤ 0.001", "At the candidates' bound", "Names a gene"]
    return markdown([*header, "With no caution"], rows)


def _names_a_gene(run: int) -> bool:
    return len(fit(nulls.normal, run, sobl.SOBL).selected) > 0


def lists(runs: int) -> str:
    named = Parallel(-1)(delayed(_names_a_gene)(run) for run in range(runs))
    false = Parallel(-1)(delayed(false_share)(run) for run in range(runs))
    return (
        f"On the normal noise `SOBL` names a gene in {_with_se(named)} of runs. With 200 "
        f"correlated true genes among the 5,000, {_with_se(false)} of StableSOBL's panel is false."
    )


def held_out(kind: type, splits: int, **fit_options: object) -> dict[str, float]:
    """On leukaemia, with each loss under its own rule."""
    model = kind.from_formula("stage ~ .", sobl.datasets.load_all())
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


def main() -> None:
    parts = {"sizes": sizes, "lists": lists, "leukaemia": leukaemia, "coverage": coverage}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="run one part")
    parser.add_argument("--runs", type=int, default=RUNS, help="with another count, only print")
    arguments = parser.parse_args()
    for name, part in parts.items():
        if arguments.only in (None, name):
            page = "evaluation.md" if name == "coverage" else "stable.md"
            publish(page, name, part(arguments.runs), arguments.runs == RUNS)


if __name__ == "__main__":
    main()
