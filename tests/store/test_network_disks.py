"""Models and journals on a disk that behaves as SMB may. All the data is synthetic."""
import re
import subprocess
from pathlib import Path

import pytest
from reference import FORMULA, shards

TRAIN = ("--formula", FORMULA, "-o", "m.h5")


@pytest.fixture
def smb(fedric, tmp_path_factory):
    library = tmp_path_factory.mktemp("smb") / "smb.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-D_GNU_SOURCE", fedric.root / "tests/support/smb.c", "-o", library],
                   check=True)
    return {"LD_PRELOAD": str(library)}


def test_a_rename_that_takes_the_old_model_leaves_the_new_one(fedric, smb):
    paths, _ = shards(3)
    fedric("train", paths[0], *TRAIN)
    fedric("add", "m.h5", paths[1], env=smb | {"FAILING_RENAMES": "1"})
    assert fedric.json("show", "m.h5")["rows"] == 80
    message = fedric.refuses("add", "m.h5", paths[2], status=1, env=smb | {"FAILING_RENAMES": "9"})
    assert not Path("m.h5").exists()
    assert fedric.json("show", re.search(r"is kept in (\S+);", message)[1])["rows"] == 120


def test_a_journal_is_read_through_its_lock(fedric, smb):
    (path,), _ = shards(1, 60)
    Path("fedric-policy.toml").write_text('journal = "journal.tsv"\n')
    fedric("train", path, *TRAIN, env=smb)
    Path(path).write_text("".join(Path(path).read_text().splitlines(True)[:-1]))
    assert "min_rows_changed" in fedric.refuses("train", path, *TRAIN, env=smb)
