"""The generators of the files in datasets/."""
import subprocess
import sys

FORMULA = "reference ~ poly(reading, 2) + temperature + humidity + probe"


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.csv")}


def test_the_generator_reproduces_the_calibration_files(fedric, tmp_path):
    subprocess.run([sys.executable, fedric.root / "datasets" / "make_calibration.py", tmp_path], check=True)
    assert len(contents(tmp_path)) == 9
    assert contents(tmp_path) == contents(fedric.root / "datasets" / "calibration")


def test_the_labs_pass_the_disclosure_rules(fedric):
    labs = sorted((fedric.root / "datasets" / "calibration").rglob("lab-?.csv"))
    assert fedric.json("train", *labs, "--formula", FORMULA, "--private", "-o", "m.h5")["rows"] == 750
