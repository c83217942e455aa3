"""The captions of a report's pictures. The first sentence of each is also its alternative text."""

from __future__ import annotations

from sobl.report.evaluations import Scored

_OPTIMISTIC = (
    "The variables were selected on these samples, so new samples will differ less between classes."
)

GENES = (
    "Each variable's values by class, in the training data. A point is an observed value, and the "
    "line joins the class means; with very many samples, bars show the quartiles and the range. "
    f"{_OPTIMISTIC}"
)
CLASS_MEANS = f"The class means of the model's variables, in the training data. {_OPTIMISTIC}"
COHORTS = (
    "Each variable's effect in each cohort, and in all together. A variable replicates where its "
    "intervals lie on one side of 0. A cohort that lacks the lowest or highest class is marked "
    "with the classes that it compares."
)
HEATMAP = (
    "These variables in the training data. A row is a sample; red is above a variable's "
    "mean, blue is below, and dark grey is a missing value."
)
PROJECTION = f"The training data along the directions that the model learnt. {_OPTIMISTIC}"
EXPECTED = (
    "The expected class against the observed class. The expected class is the mean of the "
    "classes, weighted by their predicted probabilities. The black line joins its averages. "
    "Perfect predictions would lie on the dashed line."
)
ROC = (
    "An ROC curve for each threshold between the classes. A dot marks the probability cut-off of "
    "0.5. Guessing would lie on the dashed line."
)
CALIBRATION = (
    "The calibration of the probabilities. They are well calibrated where a curve lies on the "
    "dashed line, and too high where it lies below. Each point is the mean of about equally many "
    "predictions."
)
SAMPLES = (
    "The samples on the first two principal components of the variables that vary most. This "
    "picture does not use the classes, except as colours. Flagged samples have a ring and a name."
)
VOLCANO = (
    "Each variable's effect, against the strength of the evidence that it rises or falls. The "
    "strongest of those that pass the test are named."
)
P_VALUES = (
    "The p-values of all variables. Noise stays near the dashed line, or below it. A peak on the "
    "left is the signal. A peak on the right is usual for a conservative test."
)
PATH = "How the variables enter as the penalty falls, in the training data. Grey is unselected."
WEIGHTS = "Each variable's ordinal weight, against its rank correlation with the class."
TUNING = "The criterion that chose the penalty. Its minimum is optimistic, and is not the accuracy."


def confusion(found: Scored) -> str:
    text = "The confusion matrix. Correct predictions are on the diagonal."
    predictions = found.predictions
    if "repeat" in predictions and (repeats := predictions["repeat"].nunique()) > 1:
        text += f" The counts add up {repeats} rounds of cross-validation."
    return text
