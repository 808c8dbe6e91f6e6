"""Python's keywords come from the catalogue of options, and its messages spell them as keywords."""
import inspect
import pickle
import pydoc
import re
import subprocess
import sys
from pathlib import Path

import fedric as fd
import numpy as np
import pytest
from conftest import ROOT

ROWS = {"x": np.arange(40.0), "y": (np.arange(40) % 3 == 0) * 1.0}


def test_the_types_are_those_of_the_catalogue():
    written = subprocess.run([sys.executable, "-BP", ROOT / "python/write_keywords.py"], capture_output=True, text=True)
    assert written.stdout == (ROOT / "python/fedric/_keywords.py").read_text(), written.stderr


@pytest.mark.parametrize("function, command", [(fd.train, "train"), (fd.Model.add, "add"), (fd.simulate, "simulate"),
                                               (fd.Model.predict, "predict"), (fd.join, "join")])
def test_help_lists_each_option_of_the_command(fedric, function, command):
    options = set(re.findall(r"^  (?:-o, )?--([\w-]+)", fedric(command, "--help-all").stdout, re.MULTILINE))
    names = {name.replace("-", "_") for name in options - {"json", "output"}}
    assert len(names) > 15 and names <= set(inspect.signature(function).parameters)
    shown = pydoc.render_doc(function)
    assert all(name in shown for name in names) and not re.search(r"--[a-z]", shown)


def test_mypy_rejects_a_misspelt_keyword_and_a_wrong_type(fedric):
    Path("use.py").write_text('import fedric\n'
                              'model = fedric.train("a.csv", "y ~ x", ridge=[0, 1.5], errors="hc1", na=["?"])\n'
                              'model.predict("b.csv", interval=0.95, type="link")\n'
                              'fedric.train("a.csv", "y ~ x", rigde=1)\n'
                              'model.predict("b.csv", interval="wide")\n'
                              'model.tune(integrator="euler")\n')
    found = subprocess.run([sys.executable, "-m", "mypy", "--ignore-missing-imports", "use.py"], capture_output=True,
                           text=True, env={"MYPYPATH": str(ROOT / "python")}).stdout
    assert set(re.findall(r"^use.py:(\d+): error", found, re.MULTILINE)) == {"4", "5", "6"}, found


@pytest.mark.parametrize("options, option, words", [
    (dict(ridge=-1), "ridge", "ridge= must be finite"),
    (dict(penalty="l1"), "penalty", "penalty='l1' needs strength="),
    (dict(ml=True), "ml", "ml=True is for a generalised model with a random intercept"),
    (dict(family="binomial", penalty="l1", strength=1), "penalty", "penalty="),
    (dict(family="binomial", link="--ridge"), "link", "but is '--ridge'"),
    (dict(honest_sites=2), "honest_sites", "honest_sites= goes with epsilon="),
])
def test_an_error_names_its_keyword(options, option, words):
    with pytest.raises(fd.InputError) as caught:
        fd.train(ROWS, "y ~ x", **options)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert error.option == option and words in str(error) and not re.search(r"(?<!')--[a-z]", str(error))


def test_a_warning_names_its_keyword():
    with pytest.warns(fd.FedricWarning, match=r"errors='hc0' does not"):
        fd.train({"x": ROWS["x"], "y": ROWS["y"] + 0.5}, "y ~ x", family="poisson")


def test_a_study_from_a_model_in_memory_is_the_same_study_each_time(fedric):
    start = fd.train(ROWS, "y ~ x", family="binomial")
    for name in ("lead", "north", "south"):
        fd.enroll(name, home=name, output=f"{name}.card")
    for _ in range(2):
        with pytest.raises(fd.Waiting, match="waiting for north, south"):
            fd.train(start=start, exchange="box", home="lead", roster=["north.card", "south.card"])
    assert len(list(Path("lead").glob("*/*/record"))) == 1
