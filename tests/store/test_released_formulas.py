"""A model file stores its formula and not its expansion, so every formula must keep the meaning that it had.

fixtures/formulas holds what version 1.0.0 made of each formula, on synthetic rows. It is never written again.
"""
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

FOLDER = Path(__file__).with_name("fixtures") / "formulas"
RELEASED = [json.loads(line) for line in (FOLDER / "v1.jsonl").read_text().splitlines()]


def meaning(path):
    """The keys of the state's columns, the terms, and each column's products with the last response."""
    with h5py.File(path) as file:
        keys = list(file["state/columns"].asstr())
        return {"keys": keys, "terms": list(file["terms"].asstr()), "values": file["state/hi"][-len(keys):].tolist()}


@pytest.mark.parametrize("then", RELEASED, ids=lambda then: " ".join([then["formula"], *then["options"]]))
def test_a_formula_keeps_its_meaning(fedric, then):
    shutil.copytree(FOLDER, ".", dirs_exist_ok=True)
    fedric("train", "rows.csv", "--formula", then["formula"], *then["options"], "-o", "m.h5")
    now = meaning("m.h5")
    assert (now["keys"], now["terms"]) == (then["keys"], then["terms"])
    np.testing.assert_allclose(now["values"], then["values"], rtol=1e-12)
