#!/usr/bin/python3
"""Fashion-MNIST on 100 clients with skewed labels, beside FedAvg and FedProx.

The images (Xiao, Rasul and Vollgraf, 2017) come from Debian's package dataset-fashion-mnist. At the default sizes this
needs 10 GB of memory.
"""
import gzip
import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from common import BLUE, GREEN, GREY, ORANGE, enter_output_folder, fedric, new_figure, print_table

IMAGES = Path("/usr/share/datasets/fashion-mnist")
CLIENTS = 100
METHODS = {"fedric": ("fedric", GREEN), "fedavg": ("FedAvg", BLUE), "fedprox": ("FedProx", ORANGE)}


def convert(part: str, rows: int) -> str:
    """Writes the first rows of one of the package's pairs of files as HDF5."""
    def read(kind: str, header: int) -> Any:
        with gzip.open(IMAGES / f"{part}-{kind}-ubyte.gz") as packed:
            return np.frombuffer(packed.read(), np.uint8, offset=header)

    with h5py.File(f"{part}.h5", "w") as file:
        file["X"] = read("images-idx3", 16).reshape(-1, 28 * 28)[:rows] / np.float32(255)
        file["y"] = read("labels-idx1", 8)[:rows]
    return f"{part}.h5"


def column(items: list[dict[str, Any]], key: str) -> Any:
    return np.array([item[key] for item in items], float)


def draw(result: dict[str, Any]) -> None:
    figure, ((rounds, traffic), (phases, clients)) = new_figure(2, 2, 8)
    for key, (name, colour) in METHODS.items():
        accuracy = 100 * column(result[key], "accuracy")
        rounds.plot(column(result[key], "rounds"), accuracy, ".-", color=colour, label=name)
        traffic.plot(column(result[key], "bytes") / 1e6, accuracy, ".-", color=colour, label=name)
    for axes, label in ((rounds, "rounds, each of a tenth of the clients"), (traffic, "megabytes sent, in all")):
        axes.axhline(100 * result["pooled_accuracy"], color=GREY, linestyle=":", label="the pooled fit")
        axes.set(xscale="log", xlabel=label, ylabel="test accuracy, %")
    rounds.set_title("Against rounds")
    traffic.set_title("Against bytes")
    rounds.legend()

    steps = range(1, len(result["phases"]) + 1)
    phases.plot(steps, 100 * column(result["phases"], "federated_accuracy"), "o-", color=GREEN, label="fedric")
    for key in ("fedavg", "fedprox"):
        for suffix, style, rows in (("_replay", ".-", "all rows so far"), ("", ".--", "new rows")):
            phases.plot(steps, 100 * column(result["phases"], f"{key}{suffix}_accuracy"), style, color=METHODS[key][1],
                        label=f"{METHODS[key][0]}, {rows}")
    phases.set_xticks(steps, [", ".join(phase["names"]) if phase["event"] == "classes" else
                              f"forget {len(phase['names'])}\nclients" for phase in result["phases"]])
    phases.set(title="As the classes arrive", ylabel="accuracy on the classes so far, %", ylim=(0, 101))
    phases.legend(fontsize=9, loc="lower left")

    for key, name, colour in (("alone", "its own model", GREY), ("federated", "the federated model", GREEN),
                              ("personal", "that drawn toward its rows", "#8a3ffc")):
        accuracy = 100 * column(result["sites"], f"{key}_local_accuracy")
        clients.plot(np.sort(accuracy[~np.isnan(accuracy)]), color=colour, label=name)
    clients.set(title="Each client on its own test rows", xlabel="clients, from worst to best", ylabel="accuracy, %")
    clients.legend()
    figure.savefig("fashion.png")


def main() -> None:
    sizes = enter_output_folder("fashion", __doc__, features=10_000, rows=60_000, rounds=200)
    if not IMAGES.is_dir():
        raise SystemExit("The images are missing. Run: sudo apt-get install dataset-fashion-mnist")
    common = ("simulate", convert("train", sizes.rows), "--test", convert("t10k", sizes.rows), "--sites", CLIENTS,
              "--formula", f"C(y) ~ random_relu(X, n={sizes.features}, seed=0)", "--ridge", 10_000,
              "--precision", "double", "-o", "fashion.h5", "--json")
    even = json.loads(fedric(*common, "--rounds", 0))["simulation"]
    skewed = json.loads(fedric(*common, "--alpha", 0.1, "--participation", 0.1, "--rounds", sizes.rounds, "--phases", 5,
                               "--forget", 10, "--plot", "fashion.html", "--table", "fashion.csv"))["simulation"]
    Path("fashion.json").write_text(json.dumps(skewed))

    print_table("splits", "Accuracy on the test images", {
        "split": ["even", "Dirichlet(0.1)"],
        **{key: [even[f"{key}_accuracy"], skewed[f"{key}_accuracy"]] for key in ("federated", "pooled", "average")}})
    last = [skewed[key][-1] for key in METHODS]
    print_table("methods", "With a tenth of the clients in each round", {
        "method": [name for name, _ in METHODS.values()], "rounds": [stage["rounds"] for stage in last],
        "accuracy": column(last, "accuracy"), "MB": column(last, "bytes") / 1e6,
        "MB from the busiest": column(last, "busiest_bytes") / 1e6})
    print_table("phases", "Five phases of two classes, and then ten clients forgotten", {
        "rows": [phase["train_rows"] for phase in skewed["phases"]],
        **{key: column(skewed["phases"], f"{key}_accuracy")
           for key in ("federated", "pooled", "fedavg", "fedprox", "fedavg_replay", "fedprox_replay")}})
    print_table("clients", "Accuracy of all the clients on their own test rows", {
        key: [skewed[f"{key}_local_accuracy"]] for key in ("alone", "federated", "personal")})
    draw(skewed)


if __name__ == "__main__":
    main()
