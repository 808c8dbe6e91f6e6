"""FedAvg and FedProx in plain NumPy, step for step as `fedric simulate` runs them. Start here to add a method.

A client is a pair (x, y). x has the terms, with the intercept first. y has each row's class as an integer, or else a
column for each response.
"""
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Client = tuple[Array, Array]
SAMPLING, DROPPING_OUT, FIRST_EPOCH = range(3)


def draw(*words: int | Array) -> Array:
    """A hash of some whole numbers: each is added to the state, which then goes through SplitMix64's output step."""
    state = np.zeros(1, np.uint64)
    for word in words:
        state = state + np.asarray(word, np.uint64) + np.uint64(0x9e3779b97f4a7c15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xbf58476d1ce4e5b9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94d049bb133111eb)
        state = state ^ (state >> np.uint64(31))
    return state


@dataclass
class Settings:
    rate: float
    mu: float = 0
    epochs: int = 1
    #: 0 for all of a client's rows.
    batch_size: int = 0
    participation: float = 1
    dropout: float = 0
    seed: int = 1


def turns(sites: Array, number: int, settings: Settings) -> Iterator[tuple[int, bool]]:
    """The sites that round `number` samples, and whether each finishes. Sites and rounds count from 0."""
    count = max(1, int(settings.participation * len(sites) + 0.5))
    for site in np.sort(sites[np.argsort(draw(settings.seed, SAMPLING, number, sites))[:count]]):
        chance = int(draw(settings.seed, DROPPING_OUT, number, site)[0]) / 2 ** 64
        yield int(site), chance >= settings.dropout


class Federation:
    """The clients' rows in standardised terms, and the loss that they share."""

    def __init__(self, clients: Sequence[Client], ridge: float = 0) -> None:
        x, y = np.vstack([x for x, _ in clients]), np.concatenate([y for _, y in clients])
        self.classifies = y.ndim == 1
        self.means = np.r_[0, x.mean(axis=0)[1:]]
        self.deviations = np.sqrt(np.mean((x - self.means) ** 2, axis=0))
        self.deviations[self.deviations == 0] = 1
        self.y_mean = 0 if self.classifies else y.mean(axis=0)
        self.clients = [self.standardized(client) for client in clients]
        self.start = np.zeros((x.shape[1], y.max() + 1 if self.classifies else y.shape[1]))
        # The ridge is on the slopes in their own units, and each row bears an equal share. A softmax has none.
        self.ridge = np.r_[0, ridge / len(x) / self.deviations[1:] ** 2][:, None] * (not self.classifies)

    def standardized(self, client: Client) -> Client:
        return (client[0] - self.means) / self.deviations, client[1] - self.y_mean

    def gradient(self, theta: Array, x: Array, y: Array) -> Array:
        """Of the mean cross-entropy of a softmax, or of half the mean squared error."""
        slopes: Array = x @ theta
        if self.classifies:
            slopes = np.exp(slopes - slopes.max(axis=1, keepdims=True))
            slopes /= slopes.sum(axis=1, keepdims=True)
            slopes[np.arange(len(y)), y] -= 1
        else:
            slopes -= y
        return np.asarray(x.T @ slopes / len(y) + self.ridge * theta)

    def loss(self, theta: Array, clients: Iterable[Client] | None = None) -> float:
        """The sum over all the training rows, by which the best settings are chosen."""
        total = 0.0
        for x, y in self.clients if clients is None else clients:
            scores = x @ theta
            if self.classifies:
                total += np.sum(np.logaddexp.reduce(scores, axis=1) - scores[np.arange(len(y)), y])
            else:
                total += np.sum((scores - y) ** 2) / 2 + len(y) * np.sum(self.ridge * theta ** 2) / 2
        return total

    def train(self, shared: Array, client: Client, site: int, number: int, settings: Settings) -> Array:
        (x, y), theta = client, shared.copy()
        for epoch in range(settings.epochs):
            batches: list[Any] = [slice(None)]
            if 0 < settings.batch_size < len(y):
                order = np.argsort(draw(settings.seed, FIRST_EPOCH + epoch, number, site, np.arange(len(y))))
                batches = np.split(order, range(settings.batch_size, len(y), settings.batch_size))
            for rows in batches:
                theta -= settings.rate * (self.gradient(theta, x[rows], y[rows]) + settings.mu * (theta - shared))
        return theta

    def round(self, theta: Array, number: int, settings: Settings, clients: dict[int, Client] | None = None) -> Array:
        """The next shared coefficients. `clients` are in standardised terms, by their sites; by default all."""
        clients = dict(enumerate(self.clients)) if clients is None else clients
        sites = [site for site, finishes in turns(np.array([*clients]), number, settings)
                 if finishes and len(clients[site][1])]
        results = [self.train(theta, clients[site], site, number, settings) for site in sites]
        rows = [len(clients[site][1]) for site in sites]
        return np.asarray(np.average(results, axis=0, weights=rows)) if sites else theta

    def phase(self, start: Array, numbers: range, settings: Settings, clients: dict[int, Client]) -> Array:
        """Runs some rounds. While they raise the loss, it runs them again at a third of the rate."""
        for _ in range(8):
            theta = start
            for number in numbers:
                theta = self.round(theta, number, settings, clients)
            if self.loss(theta, clients.values()) <= self.loss(start, clients.values()):
                break
            settings = replace(settings, rate=settings.rate / 3)
        return theta

    def score(self, theta: Array, test: Client) -> Any:
        """The accuracy, or each response's root mean squared error."""
        x, y = self.standardized(test)
        if self.classifies:
            return np.mean((x @ theta).argmax(axis=1) == y)
        return np.sqrt(np.mean((x @ theta - y) ** 2, axis=0))
