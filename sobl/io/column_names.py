"""What the name of a column suggests that it holds."""

from __future__ import annotations

import re

_DONORS = re.compile(
    r"(donor|patient|subject|participant|individual|person|animal|mouse|rat|embryo)"
    r"([ _.-]?(id|no|nr|number|name|code|barcode|label|identifier))?",
    re.IGNORECASE,
)
_BATCHES = re.compile(
    r"(.*[ _.])?(batch|plate|site|run|lane|chip|slide|plex|cent(er|re)|hospital|cohort|study|group"
    r"|donor|patient|subject)([ _.]?(id|no|num|number))?",
    re.IGNORECASE,
)
_SPECIMENS = re.compile(
    r"(sample|specimen|library)([ _.-]?(id|name))?|orig[ _.]?ident", re.IGNORECASE
)
_COVARIATES = re.compile(r"age|bmi|sex|gender|replicate|rin|n_cells", re.IGNORECASE)
_IDS = re.compile(
    r"(donor|patient|subject|participant|individual|animal|mouse|sample|batch|plate|site|cohort"
    r"|group)([ _.]?id)?",
    re.IGNORECASE,
)


def is_donor_name(name: str) -> bool:
    return bool(_DONORS.fullmatch(name))


def is_specimen_name(name: str) -> bool:
    return bool(_SPECIMENS.fullmatch(name))


def is_batch_name(name: str) -> bool:
    return bool(_BATCHES.fullmatch(name))


def is_label_name(name: str) -> bool:
    """Whether numbers under this name are likely to be labels, such as those of batches."""
    return is_batch_name(name) or is_donor_name(name)


def is_id_name(name: str) -> bool:
    """Whether the cells identify samples or sets of them, so that 1.1 and 1.10 must stay apart."""
    return bool(_IDS.fullmatch(name))


def is_covariate_name(name: str) -> bool:
    return bool(_COVARIATES.fullmatch(name))
