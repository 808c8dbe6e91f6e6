"""Carries Sums through Flower from three clients with synthetic rows, and compares the result with pooling those."""
import argparse
import sys
from pathlib import Path

import numpy as np
from loopback import run_app

import fedric

HERE = Path(__file__).resolve().parent
FORMULA, RIDGE = "C(y) ~ random_relu(., n=300, seed=0)", 10.0
#: Each client's number of rows, and its classes.
CLIENTS = {"a": (2000, [0, 1]), "b": (400, [1, 2, 3]), "c": (12, [3])}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=HERE.parents[1] / "build/examples/flower",
                        help="for the rows, the models and Flower's log (default %(default)s)")
    folder = parser.parse_args().folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    random, rows = np.random.default_rng(0), {}
    centres = random.normal(size=(4, 20))
    for name, (count, classes) in CLIENTS.items():
        y = random.choice(classes, count)
        rows[name] = centres[y] + random.normal(size=(count, 20)), y
        np.savez(folder / f"{name}.npz", x=rows[name][0], y=y)
    for name in ("all.h5", "rest.h5"):
        (folder / name).unlink(missing_ok=True)

    run_app(HERE, Path(sys.executable).parent, folder, [folder / f"{name}.npz" for name in CLIENTS],
            {"folder": str(folder), "clients": len(CLIENTS), "formula": FORMULA, "ridge": RIDGE, "forget": "b"})
    if not (folder / "rest.h5").exists():
        sys.exit(f"Flower failed; see {folder / 'flower.log'}")
    for name in ("all.h5", "rest.h5"):
        model = fedric.load(folder / name)
        x, y = (np.concatenate(part) for part in zip(*(rows[site] for site in model.sites)))
        difference = np.abs(model.coef - fedric.train((x, y), FORMULA, ridge=RIDGE).coef).max()
        print(f"{name}: {model.rows} rows from {', '.join(model.sites)}; off the pooled fit by {difference:.1g}")


if __name__ == "__main__":
    main()
