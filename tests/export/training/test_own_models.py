import numpy as np
import pytest
from onnx import TensorProto, helper, numpy_helper
from skl2onnx import to_onnx
from sklearn.calibration import CalibratedClassifierCV
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import (
    GradientBoostingClassifier,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.linear_model import (
    LinearRegression,
    LogisticRegression,
    RidgeClassifier,
    SGDClassifier,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC, SVR, LinearSVC

import echolimb
from echolimb import InputError
from tests.export.training import made_up

PLAIN = "classifier: {type: lda}\nregressor: {type: ridge}"


def trained(recording, tmp_path, **options):
    options.setdefault("recipe", made_up.recipe(PLAIN + "\nprotocol: {max_folds: 2}"))
    return echolimb.train(recording, tmp_path / "model.onnx", **options)


def recipe_with(model):
    """A recipe's keys, or a caller's estimator."""
    if isinstance(model, str):
        return {"recipe": made_up.recipe(model + "\nprotocol: {max_folds: 2}")}
    return {"estimator": model}


@pytest.mark.filterwarnings("ignore:Attribute `prob._` was deprecated")  # skl2onnx reads them
@pytest.mark.parametrize("labels", [2, 4])
@pytest.mark.parametrize(
    "model",
    [
        "classifier: {type: gaussians}",
        "classifier: {type: lda}",
        "classifier: {type: linear_svm}",
        LinearDiscriminantAnalysis(),
        make_pipeline(PCA(4), LinearDiscriminantAnalysis()),
        QuadraticDiscriminantAnalysis(),
        LogisticRegression(),
        LinearSVC(),
        RidgeClassifier(),
        SGDClassifier(loss="log_loss", alpha=0.01),
        GaussianNB(),
        RandomForestClassifier(10),
        GradientBoostingClassifier(n_estimators=10, learning_rate=0.5),
        MLPClassifier((6,), solver="lbfgs", max_iter=30),
        CalibratedClassifierCV(SVC(), ensemble=False),
    ],
    ids=lambda model: str(model)[:30],
)
def test_every_classifier_exports_and_is_sure_enough_to_move_a_hand(model, labels, tmp_path):
    # Training itself refuses a graph whose probabilities are not the estimator's.
    result = trained(made_up.gestures(labels), tmp_path, **recipe_with(model))
    new = made_up.prepared(made_up.gestures(labels, seed=1), PLAIN).table
    probabilities = result.model.predict(new.features)
    decided = np.array(result.model.card.labels)[probabilities.argmax(axis=1)]
    assert np.mean((decided == new.label) & (probabilities.max(axis=1) > 0.6)) > 0.9


@pytest.mark.parametrize("model", ["lda", "linear_svm"])
@pytest.mark.parametrize("labels", [2, 4])
def test_confidence_follows_the_share_of_right_decisions(model, labels, tmp_path):
    recording = made_up.gestures(labels, hold=40, noise=4)
    result = trained(recording, tmp_path, **recipe_with(f"classifier: {{type: {model}}}"))
    new = made_up.prepared(made_up.gestures(labels, hold=100, noise=4, seed=1), PLAIN).table
    probabilities = result.model.predict(new.features)
    right = np.mean(np.array(result.model.card.labels)[probabilities.argmax(axis=1)] == new.label)
    assert right < 0.85
    assert probabilities.max(axis=1).mean() == pytest.approx(right, abs=0.08)


@pytest.mark.parametrize("names", [["angle"], ["angle", "torque"]])
@pytest.mark.parametrize(
    ("model", "most"),
    [
        ("regressor: {type: ls_svm}", 0.01),
        ("regressor: {type: ls_svm, support_vectors: 50, c: 100, width: 1}", 0.02),
        ("regressor: {type: linear_svr}", 0.12),
        ("regressor: {type: network, hidden: [5, 10, 5], decay: 0.0001, iterations: 20}", 0.02),
        (SVR(), 0.06),
        (RandomForestRegressor(10), 0.06),
        (MLPRegressor(hidden_layer_sizes=(8,), solver="lbfgs"), 0.06),
    ],
    ids=lambda model: str(model)[:30],
)
def test_every_regressor_exports_all_targets_in_one_file(model, most, names, tmp_path):
    trained(made_up.curves(names=names), tmp_path, **recipe_with(model))
    scores = echolimb.evaluate(tmp_path / "model.onnx", made_up.curves(1, seed=1, names=names))
    assert list(scores.targets) == names
    assert max(score.nrmse for score in scores.targets.values()) < most


def test_the_callers_estimator_is_left_alone_and_results_repeat(tmp_path):
    forest = RandomForestClassifier(5)
    first, second = (trained(made_up.gestures(), tmp_path, estimator=forest) for _ in range(2))
    assert first.model.data == second.model.data
    assert forest.random_state is None
    assert not hasattr(forest, "classes_")


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (LogisticRegression, "must be a scikit-learn classifier or regressor"),
        ("sklearn.svm.SVC", "must be a scikit-learn classifier or regressor"),
        (KMeans(), "must be a scikit-learn classifier or regressor"),
        (SVC(), "gives no probabilities"),
        (SVR(), "needs a continuous target"),
        (DummyClassifier(), "cannot convert DummyClassifier"),
    ],
)
def test_an_estimator_that_cannot_serve_is_refused(estimator, message, tmp_path):
    with pytest.raises(InputError, match=message):
        trained(made_up.gestures(), tmp_path, estimator=estimator)
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def features():
    return echolimb.extract_features(made_up.gestures(), recipe=made_up.recipe(PLAIN))


def logits_graph(weights, rows=None):
    graph = helper.make_graph(
        [helper.make_node("MatMul", ["features", "weights"], ["probabilities"])],
        "theirs",
        [helper.make_tensor_value_info("features", TensorProto.DOUBLE, [rows, len(weights)])],
        [helper.make_tensor_value_info("probabilities", TensorProto.DOUBLE, None)],
        [numpy_helper.from_array(weights, "weights")],
    )
    return helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])


def test_a_converted_classifier_becomes_a_model_that_moves_the_hand(features, tmp_path):
    assert features.names[:2] == ("tracks.last.1", "tracks.last.2")
    theirs = LogisticRegression().fit(features.values, features.labels)
    (tmp_path / "theirs.onnx").write_bytes(to_onnx(theirs, features.values).SerializeToString())
    output = tmp_path / "model.onnx"
    decoder = echolimb.wrap_onnx(
        tmp_path / "theirs.onnx", features, output, predict=theirs.predict_proba
    )
    assert len(decoder.model.statistics.signals) == 1
    expected = dict(zip(theirs.classes_, theirs.predict_proba(features.values)[30], strict=True))
    intent = decoder.decode({"tracks": features.values[30]})
    assert intent.probabilities == pytest.approx(expected, abs=1e-4)
    assert echolimb.replay(made_up.gestures(seed=1), output).moving_s > 1
    with pytest.raises(InputError, match="your own graph"):
        echolimb.wrap_onnx(tmp_path / "theirs.onnx", features, tmp_path / "theirs.onnx")


def test_logits_in_another_order_from_a_graph_of_one_row_are_wrapped(features, tmp_path):
    output = tmp_path / "model.onnx"
    graph = logits_graph(np.eye(5, 4), rows=1)
    echolimb.wrap_onnx(graph, features, output, labels=made_up.NAMES, logits=True)
    assert echolimb.evaluate(output, made_up.gestures(seed=1)).accuracy > 0.95


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (logits_graph(np.eye(5, 4)), {"logits": True}, "labels in another order"),
        (logits_graph(np.eye(5, 4)), {"labels": made_up.NAMES}, "logits=True"),
        (logits_graph(np.eye(5, 4)), {"labels": ["rest"]}, "each of the features' labels"),
        (logits_graph(np.eye(6, 4)), {}, r"shaped \(rows, 5\)"),
        (logits_graph(np.eye(5, 3)), {}, "need 4 scores"),
        (logits_graph(np.full((5, 4), np.nan)), {}, "finite numbers"),
        (
            logits_graph(np.eye(5, 4)),
            {"labels": made_up.NAMES, "logits": True, "predict": lambda x: x[:, :4] / 2},
            "does not give the trained model's answers",
        ),
        (b"\x80\x04 a pickle", {}, "not ONNX"),
        (b"", {}, "one input"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_graph_that_does_not_fit_is_refused(graph, options, message, features, tmp_path):
    with pytest.raises(echolimb.EcholimbError, match=message):
        echolimb.wrap_onnx(graph, features, tmp_path / "model.onnx", **options)
    assert not list(tmp_path.iterdir())


def test_a_regressor_is_wrapped_unless_its_targets_are_swapped(tmp_path):
    features = echolimb.extract_features(made_up.curves(), recipe=made_up.recipe(PLAIN))
    output = tmp_path / "model.onnx"

    def graph(targets):
        return to_onnx(LinearRegression().fit(features.values, targets), features.values)

    with pytest.raises(InputError, match="angle, torque in that order"):
        echolimb.wrap_onnx(graph(features.targets[:, ::-1]), features, output)
    echolimb.wrap_onnx(graph(features.targets), features, output)
    assert echolimb.evaluate(output, made_up.curves(seed=1)).targets["torque"].nrmse < 0.01
