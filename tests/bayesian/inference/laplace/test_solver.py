"""The search for the hyperparameters, against slow sums over them."""

import math

import numpy as np
import pytest
from scipy import special

import rtbayes as rb
from rtbayes.bayesian.inference.laplace.newton import Linearised, climb
from rtbayes.bayesian.inference.laplace.solver import Solver
from rtbayes.bayesian.model import Arcsine, Fluctuation, LogNormal, Model, Renewal, Steps, Stream

ASSUMED = rb.Assumptions("gamma:mean=5,sd=2.5", "gamma:mean=5,sd=2")
SERIES = rb.simulate("waves", ASSUMED, days=60, cases=300, seed=3)[0].series
SMOOTH = Steps(LogNormal(0.02), Arcsine(0.999, 0.96), math.inf, 100, True, 0.95)


def solved(walk):
    stream = Stream("cases", SERIES, ASSUMED.delay, effects=[Fluctuation()])
    return Solver(Model(Renewal(ASSUMED.generation, walk=walk), [stream]))


def test_the_gradient_is_that_of_the_evidence():
    solver = solved(SMOOTH)
    solver.scores = scores = solver.scores + np.array([0.1, -0.4, 0.3, 0.5, -0.5])

    def fitted(at):
        hypers = solver.hypers(at)
        gaussian = solver.at.solve(hypers, solver.at.knots.scales(hypers) ** -2.0)
        return gaussian, solver.at.update(gaussian)

    def height(at):
        gaussian, update = fitted(at)
        return gaussian.log_evidence + update.correction - at @ at / 2

    slopes = [(height(scores + step) - height(scores - step)) / 2e-3 for step in 1e-3 * np.eye(5)]
    assert solver._scoring(*fitted(scores))[0] == pytest.approx(slopes, rel=0.01, abs=0.05)


@pytest.mark.parametrize("walk", [SMOOTH, Steps()], ids=["normal", "Student-t"])
def test_nine_points_agree_with_importance_sampling(walk):
    solver, normals = solved(walk), np.random.default_rng(0).standard_normal((400, 5))
    root, mixture = 1.3 * np.linalg.cholesky(np.linalg.inv(solver.information)), solver.mixture()
    nodes = [solver._node(solver.scores + root @ each) for each in normals]
    logs = [node.log_posterior for node in nodes] + np.vecdot(normals, normals) / 2
    evidence = special.logsumexp(logs) + np.log(root.diagonal()).sum() - np.log(len(nodes))
    assert mixture.log_evidence == pytest.approx(evidence, abs=1)

    def moments(weights, own):
        means = np.array([solver.at.log_r_rows @ node.offset for node in own])
        variances = [node.log_r_variance for node in own] + (means - weights @ means) ** 2
        return weights @ means, np.sqrt(weights @ variances)

    (mean, sd), (slow_mean, slow_sd) = (
        moments(mixture.weights, mixture.nodes),
        moments(special.softmax(logs), nodes),
    )
    assert np.abs((mean - slow_mean) / slow_sd).max() < 0.25
    assert np.mean(sd / slow_sd) == pytest.approx(1, abs=0.1)


def test_a_few_steps_reach_the_mode_along_the_ridge_of_a_smooth_walk():
    """With superspreading and few cases, twenty straight steps would gain little."""
    weeks = rb.CaseSeries.from_counts(np.random.default_rng(0).poisson(8, 30), every=7)
    renewal = Renewal(ASSUMED.generation, walk=SMOOTH, offspring_dispersion=0.1)
    model = Model(renewal, [Stream("cases", weeks, ASSUMED.delay, effects=[])])
    hypers = {"dispersion": 0.2, "step": 0.005, "momentum": 0.998, "offspring_scale": 0.1}
    at = Linearised(model, model.start())
    sites = at.knots.scales(hypers) ** -2.0
    at, _ = climb(at, at.solve(hypers, sites), 0.01)
    start = at.solve(hypers | {"offspring_scale": 3}, sites)
    assert start.gain > 10
    assert climb(at, start, 0.1, most_steps=6)[1].gain < 0.1
