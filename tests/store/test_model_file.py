import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from reference import FORMULA, shards


@pytest.fixture
def model(fedric):
    return fedric.json("train", *shards(2, levels="pq")[0], "--formula", "y + c ~ a + g", "-o", "m.h5")


def test_h5py_reads_it(model):
    with h5py.File("m.h5") as file:
        assert file.attrs["format_version"] == 1
        assert list(file["terms"].asstr()) == model["terms"]
        assert file["coef"][:].T.tolist() == [response["coef"] for response in model["responses"]]


def test_damage_is_refused_or_harmless(fedric, model):
    whole = Path("m.h5").read_bytes()
    flipped = [whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1:] for at in range(0, len(whole), 37)]
    good, refused = fedric("show", "m.h5", "--json", "--state").stdout, 0
    for damaged in flipped + [whole[:size] for size in (0, 7, 100, len(whole) // 2, len(whole) - 1)]:
        Path("bad.h5").write_bytes(damaged)
        result = fedric.run("show", "bad.h5", "--json", "--state")
        assert result.returncode == 2 and "bad.h5" in result.stderr or (result.returncode, result.stdout) == (0, good)
        refused += result.returncode == 2
    assert refused > len(flipped) / 2


@pytest.mark.parametrize("edit, words", [("newer", "newer"), ("coef", "checksum"), ("link", "never followed"),
                                         ("external", "never followed"), ("virtual", "never followed"),
                                         ("huge", "more values than")])
def test_edited_files_are_refused(fedric, model, edit, words):
    shutil.copy("m.h5", "other.h5")
    with h5py.File("m.h5", "r+") as file:
        coef = file["coef"][:]
        if edit == "newer":
            file.attrs["format_version"] = 1000
        elif edit == "huge":
            del file["terms"]
            file.create_dataset("terms", (10 ** 12,), "S8", chunks=(8,))
        else:
            del file["coef"]
        if edit == "coef":
            file["coef"] = np.nextafter(coef, 0)
        elif edit == "link":
            file["coef"] = h5py.ExternalLink("other.h5", "coef")
        elif edit == "external":
            file.create_dataset("coef", data=coef, external=[("raw.bin", 0, coef.nbytes)])
        elif edit == "virtual":
            layout = h5py.VirtualLayout(coef.shape, "f8")
            layout[:] = h5py.VirtualSource("other.h5", "coef", coef.shape)
            file.create_virtual_dataset("coef", layout)
    assert words in fedric.refuses("show", "m.h5")


def test_a_change_keeps_links_and_permissions(fedric):
    fedric("train", *shards(1)[0], "--formula", FORMULA, "-o", "m.h5")
    os.chmod("m.h5", 0o640)
    os.symlink("m.h5", "link.h5")
    fedric("tune", "link.h5", "--ridge", 1)
    assert Path("link.h5").is_symlink() and Path("m.h5").stat().st_mode & 0o777 == 0o640
    assert fedric.json("show", "m.h5")["ridge"][1] == 1 and sorted(os.listdir()) == ["link.h5", "m.h5", "s0.csv"]


@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("locking", ["TRUE", "FALSE", "BEST_EFFORT"])
def test_an_open_h5py_file_blocks_nothing(fedric, mode, locking):
    first, second = shards(2)[0]
    train = ("train", first, "--formula", FORMULA, "-o", "m.h5")
    fedric(*train)
    for call in (("show", "m.h5"), train, ("add", "m.h5", second), ("tune", "m.h5", "--ridge", 2)):
        with h5py.File("m.h5", mode, locking=True):
            assert not fedric(*call, env={"HDF5_USE_FILE_LOCKING": locking}, timeout=20).stderr
    model = fedric.json("show", "m.h5")
    assert (len(model["sites"]), model["ridge"][1]) == (2, 2) and sorted(os.listdir()) == ["m.h5", first, second]


def test_a_dangling_output_link_is_followed(fedric):
    os.mkdir("models")
    os.symlink("models/m.h5", "link.h5")
    fedric("train", *shards(1)[0], "--formula", FORMULA, "-o", "link.h5")
    assert Path("link.h5").is_symlink() and os.listdir("models") == ["m.h5"]


def test_no_plugin_is_looked_for(fedric, model):
    """HDF5 would open each library in the plugin folder, and opening this pipe would never end."""
    os.mkdir("plugins")
    os.mkfifo("plugins/libfilter.so")
    with h5py.File("m.h5", "r+") as file:
        coef = file.pop("coef")[:]
        file.create_dataset("coef", coef.shape, "f8", chunks=coef.shape, compression=32123,
                            allow_unknown_filter=True).id.write_direct_chunk((0, 0), coef.tobytes())
    assert "filter" in fedric.refuses("show", "m.h5", env={"HDF5_PLUGIN_PATH": "plugins"}, timeout=20)
