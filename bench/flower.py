"""Flower's own server and clients, on the loopback address and with its telemetry off, beside fedric on one split."""
import json
import os
import selectors
import socket
import socketserver
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
from harness import BENCH, Array, Bench, blocks, print_table
from loopback import HOST, run_app

SITES, ROUNDS, COLUMNS = 4, 5, 20


class Relay(socketserver.ThreadingTCPServer):
    """Stands between the nodes and the server, and counts the bytes."""

    daemon_threads = True

    def __init__(self) -> None:
        super().__init__((HOST, 0), Relayed)
        self.port = 0
        self.sizes: list[int] = []
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def to(self, port: int) -> int:
        """Takes the server's port, and returns its own."""
        self.port = port
        return int(self.server_address[1])


class Relayed(socketserver.BaseRequestHandler):
    server: Relay

    def handle(self) -> None:
        with suppress(OSError), socket.create_connection((HOST, self.server.port)) as far, \
                selectors.DefaultSelector() as ends:
            for one, other in ((self.request, far), (far, self.request)):
                other.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                ends.register(one, selectors.EVENT_READ, other)
            while True:
                for end, _ in ends.select():
                    if not (data := os.read(end.fd, 1 << 16)):
                        return
                    self.server.sizes.append(len(data))
                    end.data.sendall(data)


def run_flower(bench: Bench, shards: list[Path], settings: dict[str, object]) -> tuple[Array, int, float]:
    """The coefficients, the bytes between the nodes and the server, and the seconds of the rounds alone."""
    result = bench.folder / "flower.json"
    result.unlink(missing_ok=True)
    with Relay() as relay:
        run_app(BENCH / "peers/flower_app", bench.build / "flower-venv/bin", bench.folder, shards, settings,
                relay.to, relay.sizes.clear)
    if not result.exists():
        sys.exit(f"Flower failed; see {bench.folder / 'flower.log'}")
    outcome = json.loads(result.read_text())
    return np.array(outcome["thetas"][-1]), sum(relay.sizes), outcome["seconds"]


def flower(bench: Bench) -> None:
    (whole,), formula = bench.shards(20_000, COLUMNS, "csv", count=1), ("--formula", "y ~ .")
    split = bench.fedric("simulate", whole, *formula, "--sites", SITES, "--alpha", 0.3, "-o", "m.h5", "--json")
    tuned = json.loads(bench.run([*split, "--rounds", ROUNDS, "--write-shards", "split"]))["simulation"]
    files = sorted((bench.folder / "split").glob("*.csv"))
    own = bench.race({"": bench.fedric("train", *files, *formula, "-o", "m.h5", ranks=SITES)})[""]

    # Flower's clients get the pooled means and deviations for nothing, and the settings that simulate found best.
    sites = [np.loadtxt(file, delimiter=",", skiprows=1) for file in files]
    means, deviations = np.vstack(sites).mean(axis=0), np.r_[np.vstack(sites).std(axis=0)[:-1], 1]
    for file, rows in zip(files, sites):
        np.save(file.with_suffix(".npy"), np.c_[np.ones(len(rows)), (rows - means) / deviations])
    exact, (x, y) = bench.coef("m.h5"), next(blocks(100_000, COLUMNS, 99))

    def errors(coef: Array) -> list[str]:
        return [f"{np.sqrt(np.mean((coef[0] + x @ coef[1:] - y) ** 2)):.4f}", f"{abs(coef - exact).max():.1g}"]

    lines = [["fedric, masked", 1, *errors(exact), f"{tuned['bytes_sent']:,}", own.seconds]]
    for secure in (False, True):
        theta, sent, seconds = run_flower(bench, [file.with_suffix(".npy") for file in files], {
            "folder": str(bench.folder), "secure": secure, "rounds": ROUNDS, "sites": SITES, "terms": COLUMNS + 1,
            "steps": tuned["fedavg"][-1]["local_steps"], "rate": tuned["fedavg"][-1]["rate"]})
        slopes = theta[1:] / deviations[:-1]
        coef = np.r_[theta[0] + means[-1] - slopes @ means[:-1], slopes]
        lines.append(["Flower, FedAvg" + " with SecAgg+" * secure, ROUNDS, *errors(coef), f"{sent:,}", seconds])
    print_table([f"20,000 × {COLUMNS} on {SITES} skewed sites", "Rounds", "Test RMSE", "Off the pooled fit by", "Bytes",
                 "Seconds"], lines)
