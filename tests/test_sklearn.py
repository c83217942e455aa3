import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import BaggingClassifier, StackingClassifier, VotingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sobl import SOBL, DataWarning, InputError, StableSOBL
from sobl.sklearn import SOBLClassifier, StableSOBLClassifier
from tests.helpers import split, toy

pytestmark = pytest.mark.filterwarnings("ignore::sobl.EmptyModelWarning")
EXCEPTIONS = {
    "check_classifiers_classes": "text labels are never sorted silently: they need order="
}


@pytest.mark.slow
@parametrize_with_checks(
    [SOBLClassifier(), SOBLClassifier(eta=1, output="scores"), StableSOBLClassifier()],
    expected_failed_checks=lambda _: EXCEPTIONS,
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_it_is_the_same_fit(data):
    x, y = data.drop(columns="stage"), data["stage"]
    expected, classifier = SOBL(y, x).fit(seed=3), SOBLClassifier(random_state=3).fit(x, y)
    assert classifier.results_.params.equals(expected.params)
    assert classifier.predict(x).tolist() == expected.predict().tolist()
    assert list(classifier.classes_) == ["high", "low", "mid"]
    chances = expected.predict(which="prob")
    own = -np.log(chances.to_numpy()[np.arange(42), y.cat.codes]).mean()
    assert log_loss(y, classifier.predict_proba(x)) == pytest.approx(own)
    names = classifier.get_feature_names_out()
    assert set(names) == set(expected.selected) == set(x.columns[classifier.get_support(True)])
    assert classifier.set_output(transform="pandas").transform(x).equals(x[names])
    scores = classifier.set_params(output="scores").transform(x)
    assert_allclose(scores, expected.predict(which="scores"))


def test_text_labels_need_an_order(data):
    x, y = split(data)[0], data["stage"].tolist()
    with pytest.raises(InputError, match="order="):
        SOBLClassifier().fit(x, y)
    assert SOBLClassifier(order=["low", "mid", "high"]).fit(x, y).score(x, y) > 0.8


def test_pipelines_and_searches(data):
    x, y = data.drop(columns="stage"), data["stage"]
    pipeline = make_pipeline(StandardScaler(), SOBLClassifier(eta=2))
    search = GridSearchCV(pipeline, {"soblclassifier__lam": [5.0, 0.2]}, cv=3).fit(x, y)
    assert search.best_params_ == {"soblclassifier__lam": 0.2}
    selector = make_pipeline(StandardScaler(), SOBLClassifier(), LogisticRegression()).fit(x, y)
    assert "g0" in selector[:-1].get_feature_names_out()


def test_the_stable_classifier_is_the_same_fit(data):
    x, y, groups = data.drop(columns="stage"), data["stage"], np.arange(42) // 2
    expected = StableSOBL(y.rename(None), x, max_selected=1, fdr=0.2, groups=groups).fit(seed=3)
    classifier = StableSOBLClassifier(max_selected=1, fdr=0.2, random_state=3).fit(x, y, groups)
    assert str(classifier.results_.summary()) == str(expected.summary())


def test_order_survives_scikit_learns_encoding_of_labels(data):
    x, y = data.drop(columns="stage"), data["stage"]
    classifier = SOBLClassifier(0.2, order=["low", "mid", "high"])
    chances = cross_val_predict(classifier, x, y, method="predict_proba", cv=3)
    assert (
        np.unique(y)[chances.argmax(axis=1)].tolist()
        == cross_val_predict(classifier, x, y, cv=3).tolist()
    )
    voting = VotingClassifier([("a", classifier)], voting="soft").fit(x, y)
    assert_allclose(voting.predict_proba(x), classifier.fit(x, y).predict_proba(x))
    for ensemble in (
        StackingClassifier([("a", classifier)], cv=3),
        BaggingClassifier(classifier, 3, random_state=0),
    ):
        assert ensemble.fit(x, y).score(x, y) > 0.8
    with pytest.warns(DataWarning, match="y holds codes"):
        classifier.fit(x, y.cat.codes)


def test_scikit_learns_usual_arguments(data):
    x, y = data.drop(columns="stage"), data["stage"]
    splits = list(StratifiedKFold(3).split(x, y))
    a, b = (SOBLClassifier(cv=cv).fit(x, y).results_.tuning for cv in (splits, StratifiedKFold(3)))
    assert a.equals(b)
    for random_state in (None, np.random.RandomState(0)):
        fitted = SOBLClassifier(cv=None, random_state=random_state).fit(x, y)
        assert "5-fold CV" in str(fitted.results_.summary())


def test_single_precision_is_transformed_into_double():
    x, y = split(toy())
    classifier = SOBLClassifier().fit(x.astype(np.float32), y)
    found = classifier.transform(x.astype(np.float32))
    assert found.dtype == np.float64
    assert found.tolist() == x.astype(np.float32)[:, classifier.get_support()].tolist()
