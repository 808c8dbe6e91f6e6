"""Model files that released versions wrote, from synthetic rows. They are never written again."""
import io
import json
import shutil
from pathlib import Path

import h5py
import pandas as pd
import pytest
from reference import assert_matches

FIXTURES = Path(__file__).with_name("fixtures")
MODELS = sorted(FIXTURES.glob("v*/*.h5"))


def test_the_current_version_has_fixtures(fedric):
    fedric("train", FIXTURES / "v1/a.csv", "--formula", "y ~ x", "-o", "m.h5")
    with h5py.File("m.h5") as file:
        assert FIXTURES / f"v{file.attrs['format_version']}" in {model.parent for model in MODELS}


def test_the_newest_version_that_is_written_has_fixtures(fedric):
    fedric("train", FIXTURES / "v2/a.csv", "--formula", "y ~ g", "--level-order", "g=mid", "-o", "m.h5")
    with h5py.File("m.h5") as file:
        assert FIXTURES / f"v{file.attrs['format_version']}" == MODELS[-1].parent


def assert_opens_whole(fedric, path, rows):
    """Leaves a copy in m.h5, and returns what `show --json` printed when it was written."""
    shutil.copy(path, "m.h5")
    then, now = json.loads(path.with_suffix(".json").read_text()), fedric.json("show", "m.h5")
    for key, value in then.items():
        records = isinstance(value, list) and value and isinstance(value[0], dict)
        assert value == ([{name: new[name] for name in old} for old, new in zip(value, now[key], strict=True)]
                         if records else now[key]), key
    predictions = pd.read_csv(io.StringIO(fedric("predict", "m.h5", path.with_name(rows)).stdout))
    pd.testing.assert_frame_equal(predictions, pd.read_csv(path.with_suffix(".csv")), rtol=1e-12, atol=0)
    return then


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("v*/kinds/*.h5")),
                         ids=lambda path: f"{path.parent.parent.name}-{path.stem}")
def test_each_kind_of_model_opens_whole(fedric, path):
    assert_opens_whole(fedric, path, "new.csv")


@pytest.mark.parametrize("kind", ["classifier", "sparse"])
def test_a_state_can_still_take_rows_and_give_them_back(fedric, kind):
    folder = FIXTURES / "v2/kinds"
    then = assert_opens_whole(fedric, folder / f"{kind}.h5", "new.csv")
    assert fedric.json("add", "m.h5", folder / "new.csv")["rows"] == then["rows"] + 8
    assert_matches(fedric.json("forget", "m.h5", folder / "new.csv"), then, 1e-9, ("coef", "loss"))


@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_it_opens_whole_and_can_still_be_changed(fedric, path):
    then = assert_opens_whole(fedric, path, "a.csv")
    # The fingerprints still match, the basis still gives the same columns, and the penalties are still there.
    assert len(fedric.json("forget", "m.h5", path.with_name("b.csv"))["sites"]) == len(then["sites"]) - 1
    again = fedric.json("add", "m.h5", path.with_name("b.csv"), "--weight", then["sites"][1]["weight"])
    assert_matches(again, then, 1e-9, ("coef", "loss"))
