#!/usr/bin/python3
"""Pre-trains a multi-head PINN on Poisson's equation, and writes its shared layers as a basis for net().

Head k is u = x(1-x)y(1-y) * (head[k] . features(x, y)), which is zero on the edge of the unit square, and is trained
so that its Laplacian is sin(k pi x) sin(k pi y). Every layer carries a jet: an array of shape (4, points, units) that
holds the value, d/dx, d/dy and the Laplacian of each unit. All four pass through a weight matrix alike.
"""
import argparse
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]

WIDTHS = (2, 100, 100, 100)
WAVE_NUMBERS = (1, 2, 3, 4)
BATCH = 128
LEARNING_RATE = 1e-3


def initial_parameters(random: np.random.Generator, widths: tuple[int, ...] = WIDTHS) -> list[Array]:
    """The weight and bias of each layer in turn, then the heads."""
    # Each first unit changes sign along a line through the square, so that none starts out flat.
    weight = random.normal(0, 1.5, (widths[1], 2))
    parameters = [weight, -(weight * random.uniform(size=weight.shape)).sum(axis=1)]
    for inputs, outputs in zip(widths[1:], widths[2:]):
        parameters += [random.normal(0, inputs ** -0.5, (outputs, inputs)), np.zeros(outputs)]
    return parameters + [random.normal(0, 0.1 * widths[-1] ** -0.5, (len(WAVE_NUMBERS), widths[-1]))]


def input_jet(points: Array) -> Array:
    jet = np.zeros((4, *points.shape), points.dtype)
    jet[0], jet[1, :, 0], jet[2, :, 1] = points, 1, 1
    return jet


def product_rule(points: Array) -> Array:
    """What multiplies each part of the jet of h in the Laplacian of x(1-x)y(1-y) h."""
    x, y = points.T
    across, along = x * (1 - x), y * (1 - y)
    factors = [-2 * (across + along), 2 * (1 - 2 * x) * along, 2 * (1 - 2 * y) * across, across * along]
    return np.expand_dims(np.array(factors), 2)


def tanh_forward(z: Array) -> Array:
    value = np.tanh(z[0])
    slope = 1 - value * value
    jet: Array = slope * z
    jet[0] = value
    jet[3] -= 2 * value * slope * (z[1] * z[1] + z[2] * z[2])
    return jet


def tanh_backward(z: Array, value: Array, upstream: Array) -> Array:
    """The gradient with respect to the jet z, given that with respect to tanh_forward(z)."""
    first = 1 - value * value
    second = -2 * value * first
    third = first * (4 - 6 * first)
    gradient: Array = first * upstream
    gradient[0] += second * (upstream[1:] * z[1:]).sum(axis=0) + third * upstream[3] * (z[1] * z[1] + z[2] * z[2])
    gradient[1:3] += 2 * second * upstream[3] * z[1:3]
    return gradient


def flat(jet: Array) -> Array:
    return jet.reshape(-1, jet.shape[-1])


def loss_and_gradient(parameters: list[Array], points: Array) -> tuple[float, list[Array]]:
    """The mean squared residual of the four equations at these points, and its gradient."""
    weights, biases, heads = parameters[:-1:2], parameters[1::2], parameters[-1]
    jets, sums = [input_jet(points)], []
    for weight, bias in zip(weights, biases):
        z = (flat(jets[-1]) @ weight.T).reshape(4, len(points), -1)
        z[0] += bias
        sums.append(z)
        jets.append(tanh_forward(z))
    rule = product_rule(points)
    laplacians = (rule * jets[-1]).sum(axis=0)
    sources = np.stack([np.sin(k * np.pi * points).prod(axis=1) for k in WAVE_NUMBERS], axis=1)
    residual = laplacians @ heads.T - sources

    by_residual = residual * (2 / residual.size)
    gradient = [by_residual.T @ laplacians]
    upstream = rule * (by_residual @ heads)
    for layer in reversed(range(len(weights))):
        by_sum = tanh_backward(sums[layer], jets[layer + 1][0], upstream)
        gradient = [flat(by_sum).T @ flat(jets[layer]), by_sum[0].sum(axis=0), *gradient]
        upstream = (flat(by_sum) @ weights[layer]).reshape(jets[layer].shape)
    return float(np.mean(residual ** 2)), gradient


def train(steps: int) -> list[Array]:
    """Adam on fresh random points at every step, with a rate that falls to zero along a half cosine."""
    random = np.random.default_rng(0)
    parameters: list[Array] = [values.astype(np.float32) for values in initial_parameters(random)]
    means, squares = ([np.zeros_like(values) for values in parameters] for _ in range(2))
    for step in range(1, steps + 1):
        loss, gradient = loss_and_gradient(parameters, random.random((BATCH, 2), np.float32))
        rate = LEARNING_RATE * float(np.cos(np.pi / 2 * step / steps)) ** 2
        for values, slope, mean, square in zip(parameters, gradient, means, squares):
            mean += 0.1 * (slope - mean)
            square += 0.001 * (slope * slope - square)
            values -= rate / (1 - 0.9 ** step) * mean / (np.sqrt(square / (1 - 0.999 ** step)) + 1e-7)
        if step % 2000 == 0 or step == steps:
            print(f"step {step}: mean squared residual {loss:.3g}", flush=True)
    return parameters


def write_basis(path: Path, parameters: list[Array]) -> None:
    with h5py.File(path, "w") as file:
        for layer, (weight, bias) in enumerate(zip(parameters[:-1:2], parameters[1::2])):
            group = file.create_group(str(layer))
            group["weight"], group["bias"] = weight, bias
            group.attrs["activation"] = "tanh"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", nargs="?", type=Path, default=Path(__file__).with_name("poisson-basis.h5"))
    parser.add_argument("--steps", type=int, default=40000, help="of Adam (default %(default)s)")
    options = parser.parse_args()
    write_basis(options.output, train(options.steps))
