"""Plans, and synthetic hospitals to run them on."""
import json
from pathlib import Path

import numpy as np
from reference import write_csv

MODEL = "died ~ age + sex + treated"


def write_plan(analyses, path="plan.toml", **top):
    """`analyses` has each one's options by its name. A dict among `top` is a table."""
    def lines(options):
        return "".join(f"{json.dumps(key)} = {json.dumps(value, ensure_ascii=False)}\n"
                       for key, value in options.items())

    tables = {key: value for key, value in top.items() if isinstance(value, dict)}
    Path(path).write_text(lines({key: value for key, value in top.items() if key not in tables})
                          + "".join(f"[{key}]\n{lines(table)}" for key, table in tables.items())
                          + "".join("[[analysis]]\n" + lines({"name": name, **options})
                                    for name, options in analyses.items()))
    return path


def linear(formula, **options):
    return {"command": "train", "formula": formula, **options}


def logistic(formula=MODEL, **options):
    return linear(formula, family="binomial", **options)


def table(terms, **options):
    return {"command": "describe", "terms": terms, **options}


def patients(seed, rows):
    random = np.random.default_rng(seed)
    age = random.choice([*range(30, 61), *range(62, 85)], rows)
    sex, treated = random.choice(["female", "male"], rows), random.integers(0, 2, rows)
    risk = 0.04 * (age - 58) + 0.4 * (sex == "male") - 0.6 * treated
    return {"age": age, "sex": sex, "treated": treated, "died": (random.logistic(size=rows) < risk).astype(int),
            "ward": random.choice(["east", "north", "west"], rows).astype("U12"),
            "income": random.integers(20000, 70000, rows), "pressure": np.round(random.normal(110 + age / 2, 9), 1)}


def hospitals(*sizes):
    """The rows of sites s0, s1, ..., which are also written to s0.csv and so on."""
    parts = [patients(seed, rows) for seed, rows in enumerate(sizes)]
    write_sites(parts)
    return parts


def write_sites(parts):
    return [write_csv(f"s{k}.csv", part) for k, part in enumerate(parts)]


def shard_names(parts):
    return [f"s{k}.csv" for k in range(len(parts))]


def result(name, folder="out"):
    return json.loads(Path(folder, f"{name}.json").read_text())


def refusals(run):
    """The reason for each analysis that a call with --json refused."""
    assert run.returncode in (0, 2) and run.stdout, run.stderr
    found = {one["name"]: one["refusal"] for one in json.loads(run.stdout)["analyses"] if one["refusal"]}
    assert run.returncode == (2 if found else 0)
    return found


def assert_same_fit(model, reference, tolerance=1e-8):
    assert model["terms"] == reference["terms"] and model["rows"] == reference["rows"]
    for key in ("coef", "stderr"):
        ours, theirs = (np.array(one["responses"][0][key], dtype=float) for one in (model, reference))
        np.testing.assert_allclose(ours, theirs, rtol=tolerance)
