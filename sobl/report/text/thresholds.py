"""The words for performance at a threshold."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from sobl.core.classify.cuts import Cut


def cut_name(classes: pd.Index, lowest: int) -> str:
    return str(classes[lowest]) + (" or higher" if lowest < len(classes) - 1 else "")


def threshold_names(classes: pd.Index) -> list[str]:
    return [cut_name(classes, lowest) for lowest in range(1, len(classes))]


def miscalibrated(cuts: Sequence[Cut], classes: pd.Index) -> Iterator[str]:
    """The cut that is furthest off in each direction."""
    gaps = {cut.lowest: cut.chance.mean() - cut.is_above.mean() for cut in cuts if cut.is_off()}
    for way, sign, kind in (("high", 1, "specificity"), ("low", -1, "sensitivity")):
        if own := {lowest: sign * gap for lowest, gap in gaps.items() if sign * gap > 0}:
            cut = cuts[max(own, key=own.__getitem__) - 1]
            share = cut.found(above=sign < 0)
            cost = "" if np.isnan(share) else f" At a cut-off of 0.5, the {kind} is {share:.0%}."
            yield (
                f"The probabilities are too {way}: that of {cut_name(classes, cut.lowest)} is "
                f"{cut.chance.mean():.0%} on average, where {cut.is_above.mean():.0%} is "
                f"observed.{cost}"
            )
