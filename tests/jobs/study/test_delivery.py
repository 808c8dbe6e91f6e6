"""Whatever happens to the files or the parties of a study, nothing false is counted and nothing is lost."""
import os
import random
import shutil
import time
from pathlib import Path

import pytest
from reference import FORMULA, assert_matches, fit, shards
from studies import Study, kill_ever_later, reseal

TRAIN = ("train", "--formula", FORMULA, "-o", "m.h5")


@pytest.fixture
def study(fedric):
    paths, parts = shards(3, 60)
    made = Study(fedric, {path[:-4]: [path] for path in paths})
    made.parts = parts
    return made


def flipped(file, place):
    return file[:place] + bytes([file[place] ^ 1]) + file[place + 1:]


def test_a_false_answer_is_named_and_never_counted(study):
    study.folder = Path("other")
    study.finish(*TRAIN[:-1], "other.h5")
    foreign = study.letter("2-from-s1").read_bytes()
    study.folder = Path("box")
    for _ in range(2):
        study.trip(*TRAIN)
    study.fedric("enroll", "--home", "stranger", "--name", "s1")
    path = study.letter("2-from-s1")
    true = path.read_bytes()
    false = [(b"", "cut short"), (true[:50], "cut short"), (true[:-1], "cut short"), (true + b"\n", "altered"),
             (true[:300] + bytes(len(true) - 300), "still arriving"), (bytes(len(true)), "not a letter"),
             (true.replace(b"\n", b"\r\n"), "not a letter"), (foreign, "another study"),
             (study.letter("1-from-s1").read_bytes(), "repeats letter 1 from s1"),
             (study.letter("2-from-s0").read_bytes(), "repeats letter 2 from s0"),
             (reseal(path, "stranger", "lead"), "not on the roster"), (reseal(path, "s0", "lead"), "not on the roster"),
             (reseal(path, "s1", "lead", format=2), "newer fedric"),
             (reseal(path, "s1", "lead", lambda letter: b"\11" + letter[1:] + bytes(10)), "upgrade"),
             (reseal(path, "s1", "lead", number=1), "a second letter 1 from s1")]
    false += [(flipped(true, place), "")
              for place in (0, 9, 20, 50, 80, 106, 108, 110, 114, 120, 130, 500, len(true) - 1)]
    for file, words in false:
        path.write_bytes(file)
        errors = study.lead(*TRAIN).stderr
        assert f"passed over {path}, which" in errors and words in errors and "waiting for s1," in errors, errors
    os.truncate(path, 1 << 40)
    assert "larger than any letter" in study.lead(*TRAIN).stderr
    path.unlink()
    os.mkfifo(path)
    assert "not a regular file" in study.lead(*TRAIN).stderr

    # The sender mends its own file, and writes through no link.
    path.unlink()
    path.symlink_to(Path("s1.csv").resolve())
    rows = Path("s1.csv").read_text()
    study.join("s1")
    assert path.read_bytes() == true and Path("s1.csv").read_text() == rows
    study.lead(*TRAIN, status=0)
    assert_matches(study.fedric.json("show", "m.h5"), fit(study.parts))


def test_a_false_request_is_named_and_never_answered(study):
    study.lead(*TRAIN)
    study.fedric("enroll", "--home", "stranger", "--name", "lead")
    for number in (1, 2):
        path = study.letter(f"{number}-to-s0")
        true = path.read_bytes()
        for file in (true[:-9], flipped(true, 200), reseal(path, "stranger", "s0")):
            path.write_bytes(file)
            assert f"passed over {path}" in study.join("s0").stderr
            assert not list(study.folder.glob(f"*-{number}-from-s0*"))
        study.trip(*TRAIN)
        study.lead(*TRAIN, status=3 if number == 1 else 0)


def test_any_order_any_names_and_duplicates(study):
    chance, done = random.Random(3), set()
    parties = ["lead", *study.shards]
    for party in parties:
        Path(f"box-{party}").mkdir()
        Path(f"box-{party}/notes.txt").write_text("not a letter")
    for turn in range(400):
        party = chance.choice(parties)
        study.folder = Path(f"box-{party}")
        letters = sorted(Path().glob("box-*/*.fedric"))
        for file in chance.sample(letters, min(4, len(letters))):
            shutil.copyfile(file, study.folder / f"attachment ({turn}, {file.name}).bin")
        result = study.fedric.run(*(study.leading(*TRAIN) if party == "lead" else study.joining(party, "--yes")))
        assert result.returncode in (0, 3) and "notes.txt" not in result.stderr, result.stderr
        done |= {party} if result.returncode == 0 else set()
        if len(done) == len(parties):
            break
    assert len(done) == len(parties)
    assert_matches(study.fedric.json("show", "m.h5"), fit(study.parts))


def test_a_lost_folder_is_written_again(study):
    study.trip(*TRAIN)
    study.trip(*TRAIN)
    shutil.rmtree("box")
    assert study.finish(*TRAIN).trips == 1
    assert_matches(study.fedric.json("show", "m.h5"), fit(study.parts))


@pytest.mark.parametrize("seed", range(3))
def test_killing_any_party_at_any_moment(study, seed):
    study.fedric("train", "s0.csv", *TRAIN[1:])
    chance, sites = random.Random(seed), ["s1", "s2"]
    calls = [study.leading("add", "m.h5", sites=sites), *(study.joining(name, "--yes") for name in sites)]
    start = time.monotonic()
    study.fedric("show", "m.h5")
    lifetime = time.monotonic() - start
    for _ in range(4):
        for call in calls:
            status = kill_ever_later(study.fedric, call, lifetime / 8, chance)
    assert status == 0
    assert_matches(study.fedric.json("show", "m.h5"), fit(study.parts))


def copy_fixture(name):
    """The fixtures are synthetic, and their keys serve nothing else."""
    shutil.copytree(Path(__file__).with_name(name), ".", dirs_exist_ok=True)
    for keys in Path().glob("*/keys.toml"):
        keys.chmod(0o600)


def test_a_plan_that_release_1_2_began_can_be_finished(fedric):
    """It is under pooled rules. All the sites have sent their first counts, and one its second."""
    copy_fixture("format-1-plan")
    study = Study(fedric, {f"s{k}": [f"rows-{k}.csv"] for k in range(3)})
    assert study.finish("run", "plan.toml", "-o", "out").trips == 2
    fedric("run", "plan.toml", "rows-0.csv", "rows-1.csv", "rows-2.csv", "-o", "pooled")
    assert_matches(fedric.json("show", "out/line.h5"), fedric.json("show", "pooled/line.h5"))
    # That release's approval codes still hold, and its journal of a job on rows-0.csv still binds.
    Path("fedric-policy.toml").write_text('rules = "pooled"\napproved = ["brmv9e-br1jj7-3bzd3j-z291ft"]')
    fedric("run", "plan.toml", "rows-0.csv", "rows-1.csv", "rows-2.csv", "-o", "approved")
    Path("fedric-policy.toml").write_text('journal = "earlier.tsv"')
    Path("fewer.csv").write_text("".join(Path("rows-0.csv").read_text().splitlines(True)[:-1]))
    assert "min_rows_changed" in fedric.refuses("train", "fewer.csv", "--formula", "y ~ x", "-o", "m.h5")


def test_a_study_of_format_1_can_be_finished(fedric):
    """One site has answered twice, and the other once."""
    copy_fixture("format-1")
    study = Study(fedric, {"s0": ["rows-0.csv"], "s1": ["rows-1.csv"]})
    assert study.finish("train", "--formula", "y ~ . - w", "-o", "m.h5").trips == 1
    pooled = fedric.json("train", "rows-0.csv", "rows-1.csv", "--formula", "y ~ . - w", "-o", "n.h5")
    assert_matches(fedric.json("show", "m.h5"), pooled)
