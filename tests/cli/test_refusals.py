"""Bad input gets one clear message, and the model stays as it was."""
from pathlib import Path

import pytest
from reference import FORMULA, shards

HEADER = "a,b,c,y,w\n"
GOOD = "1,2,3,4,1\n2,1,5,3,1\n3,5,1,2,1\n"
BAD_SHARDS = {
    "missing file": (None, ["No such file"]),
    "missing column": ("a,bb,c,y,w\n" + GOOD, ["no column 'b'"]),
    "text": (HEADER + GOOD + "1,oops,3,4,1\n", ["line 5", "'b'", "oops"]),
    "infinite": (HEADER + GOOD + "1,2,inf,4,1\n", ["line 5", "'c'", "infinite"]),
    "overflow": (HEADER + GOOD + "1,2,1e200,4,1\n", ["line 5", "overflows"]),
    "negative weight": (HEADER + "1,,3,4,1\n" + GOOD + "1,2,3,4,-1\n", ["line 6", "'w'", "negative"]),
    "no usable rows": (HEADER + "1,NA,3,4,1\n1,2,3,4,0\n", ["no usable rows"]),
    "no rows": (HEADER, ["no usable rows"]),
    "decimal commas": (HEADER + "1,2,3,4,1,5\n2,1,5,3,1,5\n3,5,1,2,1,5\n", ["line 2"]),
    "text column": (HEADER + "1,u,3,4,1\n1,v,3,4,1\n", ["'b'", "numeric at site s0"]),
}


@pytest.mark.parametrize("ranks", [None, 3])
@pytest.mark.parametrize("case", BAD_SHARDS)
def test_bad_shard(fedric, case, ranks):
    text, words = BAD_SHARDS[case]
    paths, _ = shards(2)
    fedric("train", *paths, "--formula", FORMULA, "-o", "m.h5")
    before = Path("m.h5").read_bytes()
    if text is not None:
        Path("bad.csv").write_text(text)
    message = fedric.refuses("train", paths[0], "bad.csv", paths[1], "--formula", FORMULA, "--weight-column", "w",
                             "-o", "m.h5", ranks=ranks)
    assert all(word in message for word in ["site bad", *words]), message
    assert Path("m.h5").read_bytes() == before


@pytest.mark.parametrize("call, words", [
    ("trian", "did you mean 'train'"),
    ("train s0.csv -o n.h5", "--formula is required"),
    ("train s0.csv --formula y~a", "-o is required"),
    ("train --formula y~a -o n.h5", "SHARD... is missing"),
    ("train s0.csv --formula y~a -o n.h5 --rigde 1", "did you mean '--ridge'"),
    ("train s0.csv --formula y~a -o n.h5 --ridge -1", "not negative"),
    ("train s0.csv --formula y~a -o n.h5 --ridge 1,2,3", "2 terms"),
    ("train s0.csv --formula y~a -o n.h5 --weight -1", "not negative"),
    ("train s0.csv --formula y~a -o n.h5 --weight nan", "needs a number"),
    ("train s0.csv --formula y~a -o n.h5 --weight 1 --weight 2", "2 times"),
    ("train s0.csv --formula y~a -o n.h5 --threads 0", "whole number"),
    ("train s0.csv --formula y~a -o n.h5 --penalty l1", "needs --strength"),
    ("train s0.csv --formula y~a -o n.h5 --strength 1", "need a --penalty"),
    ("train s0.csv --formula y~a^2 -o n.h5", "I(a^2)"),
    ("train s0.csv --formula y~log(a) -o n.h5", "line 3: log(a)"),
    ("train s0.csv --formula y~.-ww -o n.h5", "did you mean 'w'"),
    ("train s0.csv ./s0.csv --formula y~a -o n.h5", "listed twice"),
    ("train s0.csv --formula y~a -o s0.csv", "would destroy"),
    ("train s0.csv --formula y~a -o nowhere/n.h5", "cannot write nowhere/n.h5"),
    ("train s0.csv extra.csv --formula y~. -o n.h5", "site s0 has no column 'note', but site extra has"),
    ("train s0.csv --formula y~a+A -o n.h5", "'a' and 'A' need two"),
    ("add m.h5 m.h5 --operator 2*u", "cannot change"),
    ("reweight m.h5 s0.csv", "--weight is required"),
    ("predict m.h5 s0.csv --interval 95", "between 0 and 1"),
    ("predict m.h5 s0.csv -o m.h5", "would destroy"),
    ("path m.h5 --from 0 --to 1", "above 0"),
    ("show s0.csv", "not a fedric model"),
    ("show m.h5 s0.csv", "too many"),
])
def test_wrong_call(fedric, call, words):
    shards(1)
    Path("extra.csv").write_text("a,b,c,y,w,note\n1,2,3,4,5,6\n")
    fedric("train", "s0.csv", "--formula", FORMULA, "-o", "m.h5")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert words in fedric.refuses(*call.split())
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_numbers_behind_a_long_run_of_text_do_not_become_levels(fedric):
    Path("a.csv").write_text("x,y\n" + "ERR,1\n" * 900 + "".join(f"{k % 20},{k % 7}\n" for k in range(5000)))
    call = ("train", "a.csv", "--formula", "y ~ x", "-o", "m.h5")
    assert "most of it is numbers" in fedric.refuses(*call)
    assert fedric.json(*call, "--na", "ERR")["terms"] == ["(Intercept)", "x"]


def test_doubtful_readings_get_a_warning(fedric):
    Path("a.csv").write_text("y,x,s,h,g\n" + "1,1,yes,45%,q\n2,3,no,50%,r\n4,2,yes,50%,q\n,,,,\n" * 3)
    Path("b.csv").write_text("y,g\n" + "1,p\n2,p\n3,p\n")
    call = ("train", "a.csv", "-o", "m.h5", "--formula")
    assert "C(`s`)" in fedric(*call, "y ~ x:s").stderr and "C(`s`)" not in fedric(*call, "y ~ x + s").stderr
    assert "percentages" in fedric(*call, "y ~ h").stderr
    assert "nothing but separators" in fedric(*call, "y ~ g", "--ridge", 1, "--prior", "0,5").stderr
    assert "reference level" in fedric("add", "m.h5", "b.csv").stderr


def test_a_wrong_call_under_mpirun_is_reported_once(fedric):
    assert "no option --bogus" in fedric.refuses("train", "a.csv", "--bogus", ranks=3)


def test_names_and_levels_stay_text(fedric):
    Path("a\x1b[2J.csv").write_text('=cmd(),x,g\n1,1,"\x1b[31m"\n2,3,"@b,c"\n4,4,"@b,c"\n3,7,"\x1b[31m"\n')
    trained = fedric("train", "a\x1b[2J.csv", "--formula", "`=cmd()` ~ x + g", "-o", "m.h5")
    printed = [trained.stdout, trained.stderr, fedric("show", "m.h5", "--state", "--history").stdout,
               fedric("show", "m.h5", "--json").stdout, fedric("path", "m.h5", "--from", 1, "--to", 2).stdout,
               fedric.refuses("add", "m.h5", "a\x1b[2J.csv"), fedric("predict", "m.h5", "a\x1b[2J.csv").stdout]
    assert not any("\x1b" in text for text in printed)
    assert printed[-1].startswith("'=cmd()\n")


@pytest.mark.parametrize("cell", ["sick", "<0.5"])
def test_text_gets_advice_that_suits_a_response_or_a_term(fedric, cell):
    Path("a.csv").write_text("x,y\n" + "".join(f"{k},{k % 7}\n" for k in range(20)) + f"3,{cell}\n")
    call = ("train", "a.csv", "-o", "m.h5", "--formula")
    as_response = fedric.refuses(*call, "y ~ x")
    assert "write C(y) ~, or give --family binomial" in as_response
    assert "holds categories, write C(y)" in fedric.refuses(*call, "x ~ log(y + 1)")


def test_a_formula_that_r_reads_otherwise_gets_a_warning(fedric):
    Path("a.csv").write_text("x,y\n" + "".join(f"{k},{k % 7}\n" for k in range(20)))
    call = ("train", "a.csv", "-o", "m.h5", "--formula")
    assert fedric(*call, "y ~ x + I(x^2)").stderr == ""
    assert "keep the intercept" in fedric(*call, "y ~ 0 + poly(x, 2)").stderr
