import tracemalloc

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.svm import LinearSVC

from export.training.models.linear import LinearClassifier, best_temperature
from export.training.models.ls_svm import LeastSquaresSvm
from export.training.models.network import Network
from runtime.model.graphs import write_graph
from runtime.model.inference import Graph


def surface(count, seed=0, noise=0.0):
    random = np.random.default_rng(seed)
    features = random.normal(size=(count, 2))
    values = np.sin(features[:, 0]) + 0.5 * np.tanh(2 * features[:, 1]) + 3
    return features, values + noise * random.normal(size=count)


def rmse(model, features, values):
    return np.sqrt(np.mean((model.predict(features) - values) ** 2))


def test_the_ls_svm_solves_the_papers_linear_system():
    features, values = surface(40, noise=0.1)
    kernel = np.exp(-np.square(features[:, None] - features).mean(axis=2) / (2 * 0.7**2))
    ones = np.ones((40, 1))
    system = np.block([[np.zeros((1, 1)), ones.T], [ones, kernel + np.eye(40) / 5]])
    bias, *weights = np.linalg.solve(system, [0, *values])
    model = LeastSquaresSvm(c=5, width=0.7).fit(features, values)
    assert model.weights_[:, 0] == pytest.approx(weights, abs=1e-5)
    assert model.predict(features) == pytest.approx(kernel @ weights + bias)


def test_the_bounded_ls_svm_is_close_to_the_exact_one():
    features, values = surface(400, noise=0.1)
    exact = LeastSquaresSvm().fit(features, values)
    bounded = LeastSquaresSvm(support_vectors=100).fit(features, values)
    assert rmse(bounded, features, exact.predict(features)) < 0.015


def test_a_long_recording_makes_the_ls_svm_no_larger():
    peaks = []
    for count in (5000, 25_000):
        features, values = surface(count, noise=0.3)
        tracemalloc.start()
        model = LeastSquaresSvm(c=1000, width=4, support_vectors=100).fit(features, values)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert model.centres_.shape == (100, 2)
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize("support_vectors", [100, 400])
def test_the_ls_svms_graph_agrees_where_large_weights_cancel(support_vectors):
    features, values = surface(400, noise=1.0)
    features = features.astype(np.float32).astype(float)
    model = LeastSquaresSvm(10_000, 4, support_vectors).fit(features, values)
    graph = Graph(write_graph([model.branch("features", "values")], 2))
    assert graph.run(["values"], features)[0][:, 0] == pytest.approx(
        model.predict(features), abs=0.01
    )


@pytest.mark.parametrize("activation", ["tanh", "sigmoid"])
def test_the_networks_derivatives_match_finite_differences(activation):
    features, values = surface(6)
    model = Network((5, 10, 5), activation, iterations=1, decay=0.01).fit(features, values)
    at = model.parameters_
    assert len(at) == 3 * 5 + 6 * 10 + 11 * 5 + 6
    slopes = approx_fprime(at, lambda p: model._errors(p, features, values))
    assert model._jacobian(at, features) == pytest.approx(slopes, abs=1e-5)
    slopes = approx_fprime(at, lambda p: model._gradient(p, features, values)[0])
    assert 2 * model._gradient(at, features, values)[1] == pytest.approx(slopes, abs=1e-5)


@pytest.mark.parametrize(
    ("model", "most"),
    [
        (Network((5, 10, 5), "tanh", "levenberg_marquardt", 40), 0.03),
        (Network((10,), "sigmoid", "backpropagation", 2000), 0.1),
    ],
)
def test_both_networks_learn_a_curve_that_a_line_cannot(model, most):
    assert rmse(model.fit(*surface(300)), *surface(100, seed=1)) < most  # a line is off by 0.3


@pytest.mark.parametrize("labels", [2, 5])
@pytest.mark.parametrize("linear", [LinearDiscriminantAnalysis(), LinearSVC()])
def test_temperature_changes_no_decision(linear, labels):
    random = np.random.default_rng(0)
    truth = np.arange(300) % labels
    features = np.eye(6)[truth] + random.normal(size=(300, 6))
    decided = linear.fit(features, truth).predict(features)
    for temperature in (0.1, 30):
        model = LinearClassifier(linear, temperature).fit(features, truth)
        assert (model.predict_proba(features).argmax(axis=1) == decided).all()


def test_the_temperature_undoes_overconfidence_though_some_labels_are_far_apart():
    random = np.random.default_rng(0)
    honest = random.normal(0, 2, (4000, 4))
    honest[:, 3] -= 200
    truth = (honest + random.gumbel(size=honest.shape)).argmax(axis=1)
    assert best_temperature(25 * honest, truth) == pytest.approx(25, rel=0.2)
