"""Record tests/data/all_r.json anew through the bridge: ``make record``.

It needs MGSDA, msda, glmnet, ordinalNet and ordinalgmifs. The columns, weights and penalties
are taken from the file; every output comes from R.
"""

import json

import numpy as np

from r_compat import _session
from sobl.datasets import load_all
from tests.helpers import DATA, split

PACKAGES = ("MGSDA", "msda", "glmnet", "ordinalNet", "ordinalgmifs")


def record(old):
    columns, weights = old["columns"], np.array(old["w"], dtype=float)
    x, y = split(load_all()[["stage", *columns]])
    first, sd = x[:, :30], x[:, :30].std(axis=0, ddof=1)

    def solve(function, entry, x=x, q=3, base="mgsda", **more):
        case = {
            "x": x, "y": y + 1, "base": base, "standardize": base == "mgsda", "ridge": 0.0,
            "lam": entry["lambda"], "factor": entry.get("eta", 1.0) ** (1 - weights[: x.shape[1]]),
            "z": np.zeros((x.shape[1], q)), "most": x.shape[1],
        }  # fmt: skip
        return _session.call(function, seed=0, case=case, **more)

    def rows(z):
        return {name: row.tolist() for name, row in zip(columns, z, strict=True) if row.any()}

    def coef(alpha, beta):
        names = [f"(Intercept):{k}" for k in (1, 2, 3)] + columns[:30]
        return dict(zip(names, np.append(alpha, beta).tolist(), strict=True))

    versions = {name: _session.require_package(name) for name in PACKAGES}
    new = {"versions": {"R": _session.call("r_version")[0], **versions}}
    new |= {"columns": columns, "w": old["w"], "dLDA": [], "glmnet": [], "msda": []}
    for entry in old["dLDA"]:
        found = solve("check_mgsda", entry, level=1.0)
        new["dLDA"].append(entry | {"V": rows(found["z"]), "classifyV": found["classes"].tolist()})
    for entry in old["glmnet"]:
        new["glmnet"].append(entry | {"V": rows(solve("check_glmnet", entry)["z"])})
    for entry in old["msda"]:
        theta = solve("check_msda", entry, base="msda")["z"] * (90 - 4) / 90
        new["msda"].append(entry | {"theta": rows(theta)})
    new["ordinalNet"] = []
    for entry in old["ordinalNet"]:
        found = solve("check_ordinalnet", entry, x=first, q=1)
        new["ordinalNet"].append(entry | {"coef": coef(found["alpha"], found["z"][:, 0] * sd)})
    kind = {"model": "Cumulative", "link": "logit"}
    fit = _session.call(
        "fit_gmifs", x=first, free=first[:, :0], y=y + 1, epsilon=0.001, criterion="AIC", **kind
    )
    linear = (first - first.mean(axis=0)) / sd @ fit["beta"]
    chances = _session.call(
        "predict_gmifs", linear=linear, alpha=fit["alpha"], phi=fit["phi"], **kind
    )
    new["ordinalgmifs"] = {
        "step": int(fit["step"][0]),
        "coef": coef(fit["alpha"], fit["beta"].round(12)),
        "loglik": float(fit["loglik"][0]),
        "class": (chances.argmax(axis=1) + 1).tolist(),
    }
    return new


if __name__ == "__main__":
    path = DATA / "all_r.json"
    path.write_text(json.dumps(record(json.loads(path.read_text()))) + "\n")
