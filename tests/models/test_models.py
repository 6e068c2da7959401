"""The Gaussian process against outside answers: textbook formulas, differences and brute force."""

import numpy as np
import pytest
from scipy.special import gamma, kv
from scipy.stats import multivariate_normal, qmc

from brainswarm.models.features import Features
from brainswarm.models.kernel import LEVEL, Kernel
from brainswarm.models.learning import gradient, log_likelihood
from brainswarm.models.model import fit
from brainswarm.models.process import Posterior, Process
from brainswarm.models.warps import Warp, likeliest_bends, unwarp_inputs, warp_inputs
from brainswarm.space import Choice, Space

KERNEL = Kernel(np.array([1.5, 1.0, 0.4]), 0.9, np.array([1, 0.5, 0.2, 0.01, 0]))
OFFSETS = np.random.default_rng(0).normal(size=(20, 3))
OUTPUTS = np.column_stack([np.sin(OFFSETS).sum(axis=1), OFFSETS.prod(axis=1)])


def textbook(z, other):
    """Matérn's covariance by Bessel's function, and the polynomial terms."""
    s = np.sqrt(5) * np.linalg.norm(z[:, None] - other, axis=2) / KERNEL.length + 1e-9
    matern = 2**-1.5 / gamma(2.5) * s**2.5 * kv(2.5, s)
    return matern + 0.5 * z @ other.T + 0.2 * (z @ other.T) ** 2 + LEVEL


def posterior(kernel=KERNEL, plane=False):
    return Posterior(Process(kernel, OFFSETS, plane=plane), OUTPUTS)


def friedman(shares):
    a, b, c, d, e = shares.T[:5]
    return (10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e)[:, None]


def test_means_and_variances_are_the_textbooks():
    found, new = posterior(), np.random.default_rng(1).normal(size=(5, 3))
    z = found.process.z
    matrix, cross = textbook(z, z) + 0.01 * np.eye(20), textbook(new, z)
    means, variances, _ = found.predict(new)
    assert means == pytest.approx(cross @ np.linalg.solve(matrix, OUTPUTS))
    left = textbook(new, new) - cross @ np.linalg.solve(matrix, cross.T)
    assert variances == pytest.approx(left.diagonal())
    density = multivariate_normal(cov=found.variances[0] * matrix).logpdf(OUTPUTS[:, 0])
    constant = 10 * (1 + np.log(2 * np.pi))
    assert log_likelihood(found, np.array([1.0, 0])) == pytest.approx(density + constant)


def test_leaving_one_out_equals_a_fit_without_the_row():
    found = posterior()
    z = found.process.z
    matrix = textbook(z, z) + 0.01 * np.eye(20)
    weights = np.linalg.solve(matrix[1:, 1:], matrix[0, 1:])
    errors, variances = found.leave_one_out()
    assert errors[0] == pytest.approx(OUTPUTS[0] - weights @ OUTPUTS[1:])
    assert variances[0] == pytest.approx(matrix[0, 0] - weights @ matrix[0, 1:])


@pytest.mark.parametrize("plane", [False, True])
def test_slopes_and_curvature_agree_with_differences(plane):
    found, z, shares = posterior(plane=plane), np.array([0.1, -0.2, 0.3]), np.array([1.0, -2.0])
    basis = np.array([[1.0, 2, 0], [0.5, -1, 1]])
    means, jacobian, hessian = found.expand(z, basis)
    steps = 2e-4 * basis  # free slopes cost six digits
    assert means == pytest.approx(found.mean(z[None])[0])
    slopes = (found.mean(z + steps) - found.mean(z - steps)).T / 4e-4
    assert jacobian == pytest.approx(slopes, abs=1e-5)
    bends = [found.expand(z + s, basis)[1] - found.expand(z - s, basis)[1] for s in steps]
    assert hessian(shares) == pytest.approx(shares @ np.array(bends) / 4e-4, abs=1e-4)


def test_the_likelihoods_gradient_agrees_with_differences():
    shares, found = np.array([0.3, 0.7]), posterior()
    fits, costs, by_length, by_scales = gradient(found, shares)

    def slope(field, direction):
        value = getattr(KERNEL, field)
        ends = [KERNEL._replace(**{field: value * np.exp(h * direction)}) for h in (1e-5, -1e-5)]
        high, low = (log_likelihood(posterior(kernel), shares) for kernel in ends)
        return (high - low) / 2e-5

    assert by_length == pytest.approx(slope("length", 1), rel=1e-4)
    assert (fits - costs) / 2 == pytest.approx([slope("amplitudes", e) for e in np.eye(5)], 1e-4)
    by_scales = by_scales - by_scales.sum() * np.square(found.process.z).mean(axis=0)
    assert by_scales == pytest.approx([slope("metric", e) for e in np.eye(3)], rel=1e-4)


def test_a_fit_finds_what_matters_and_knows_its_errors():
    inputs, fresh = qmc.Sobol(12, seed=0).random(64), np.random.default_rng(0).random((500, 12))
    model = fit(inputs, 1e6 + friedman(inputs))
    means, deviations = model.predict(fresh)
    errors = means - 1e6 - friedman(fresh)
    assert errors.var() < 0.01 * friedman(fresh).var()
    assert 0.3 < np.std(errors / deviations) < 1.5
    assert model.kernel.metric[5:].max() < 0.1 * model.kernel.metric[:2].min()


def test_paths_scatter_as_the_posterior_does():
    rng = np.random.default_rng(0)
    inputs, fresh = rng.random((60, 3)), rng.random((40, 3))
    model = fit(inputs, np.sin(3 * inputs).prod(axis=1, keepdims=True))
    means, deviations = model.predict(fresh)
    scaled = (model.paths(300, rng)(fresh) - means) / deviations
    assert abs(scaled.mean()) < 0.1
    assert scaled.std() == pytest.approx(1, abs=0.2)


def test_a_quadratic_is_exact_and_a_constant_stays_one():
    inputs = np.random.default_rng(0).normal(size=(30, 3))
    model = fit(inputs, np.column_stack([(inputs**2) @ [1, 2, 3], np.full(30, 0.1)]))
    assert model.mean(np.ones((1, 3)))[0] == pytest.approx([6, 0.1], rel=1e-4)
    assert model.slopes(np.ones(3)) == pytest.approx(np.array([[2, 4, 6], [0, 0, 0]]), abs=1e-3)


def test_noise_is_measured_and_a_wild_reading_is_left_out():
    rng = np.random.default_rng(0)
    inputs = rng.random((80, 2))
    outputs = np.sin(4 * inputs).sum(axis=1, keepdims=True) + rng.normal(0, 0.05, (80, 1))
    assert not fit(inputs, outputs, noisy=True).wild.any()
    outputs[17] += 30
    model = fit(inputs, outputs, noisy=True)
    assert np.flatnonzero(model.wild).tolist() == [17]
    assert model.noise.item() == pytest.approx(0.05, rel=0.3)
    assert model.leave_one_out()[0][17].item() == pytest.approx(30, abs=0.3)


def test_features_have_a_column_for_each_of_many_options():
    features = Features(Space({"a": Choice([*"xyz"]), "b": (2, 6), "c": Choice([*"pq"])}).box)
    point = np.array([[2.0, 3, 1]])
    encoded = features.encode(point)
    assert features.owners.tolist() == [1, 2, 0, 0, 0]
    assert encoded[0] == pytest.approx([0.25, 0.75, 0, 0, 0.125**0.5])
    assert (features.decode(encoded, point) == point).all()


def test_a_bent_input_is_its_logarithm_and_can_be_undone():
    x = np.array([[50.0, 50], [700, 700], [6000, 6000]])
    shares, bends = (x - 50) / 5950, np.array([np.log(120), 0])
    warped = warp_inputs(shares, bends)
    assert warped[:, 0] == pytest.approx(np.log(x[:, 0] / 50) / np.log(120))
    assert warp_inputs(1 - shares, -bends) == pytest.approx(1 - warped)
    assert unwarp_inputs(warped, bends) == pytest.approx(shares)


def test_only_an_output_that_spans_decades_is_bent():
    line = OFFSETS @ [1, 0.5, -1]
    outputs = np.column_stack([line, np.exp(2 * line), -np.exp(2 * line)])
    bends = likeliest_bends(Process(Kernel.first(3, False), OFFSETS), outputs, either_tail=True)
    assert abs(bends[0]) < 1e-9
    assert bends[1] == -bends[2] > 5
    warp = Warp.of(outputs, bends)
    assert warp.inverse(warp(outputs)) == pytest.approx(outputs)


def test_an_output_of_one_feature_among_many_is_known_from_few_rows():
    rng = np.random.default_rng(0)
    offsets, fresh = rng.normal(size=(2, 30, 200))
    process = Process(Kernel.first(200, False), offsets, plane=True)
    found = Posterior(process, 3 * offsets[:, [7]])
    assert found.mean(process.place(fresh)) == pytest.approx(3 * fresh[:, [7]])
    whole = found.expand(np.zeros(200), np.eye(200)).jacobian
    assert found.slopes_at_centre(np.array([0])) == pytest.approx(whole)
