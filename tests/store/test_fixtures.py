"""Model files that released versions wrote, from synthetic rows. They are never written again."""
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from reference import assert_matches, table

FIXTURES = Path(__file__).with_name("fixtures")
MODELS = sorted(FIXTURES.glob("v*/*.h5"))


def test_the_current_version_has_fixtures(fedric):
    fedric("train", FIXTURES / "v1/a.csv", "--formula", "y ~ x", "-o", "m.h5")
    with h5py.File("m.h5") as file:
        assert FIXTURES / f"v{file.attrs['format_version']}" in {model.parent for model in MODELS}


@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_it_opens_whole_and_can_still_be_changed(fedric, path):
    shutil.copy(path, "m.h5")
    then, now = json.loads(path.with_suffix(".json").read_text()), fedric.json("show", "m.h5")
    for key, value in then.items():
        records = isinstance(value, list) and value and isinstance(value[0], dict)
        assert value == ([{name: new[name] for name in old} for old, new in zip(value, now[key], strict=True)]
                         if records else now[key]), key
    np.testing.assert_allclose(table(fedric("predict", "m.h5", path.with_name("a.csv")).stdout)[1],
                               table(path.with_suffix(".csv").read_text())[1], rtol=1e-12)
    # The fingerprints still match, the basis still gives the same columns, and the penalties are still there.
    assert len(fedric.json("forget", "m.h5", path.with_name("b.csv"))["sites"]) == len(then["sites"]) - 1
    again = fedric.json("add", "m.h5", path.with_name("b.csv"), "--weight", then["sites"][1]["weight"])
    assert_matches(again, then, 1e-9, ("coef", "loss"))
