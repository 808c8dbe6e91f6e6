"""Runs the shell blocks of the README and the tutorial, as a reader would from the root of the checkout."""
import re
import subprocess

import pytest

BLOCK = re.compile(r"^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```$)?", re.MULTILINE | re.DOTALL)
SET_UP = re.compile(r"^(launch/setup|tests/run)\s*?(#.*)?$", re.MULTILINE)


def run_blocks(fedric, folder, page):
    """Each block's commands, what they printed, and the text block after it, which is empty if there is none."""
    (folder / "build").symlink_to(fedric.program.parent)
    for name in ("launch", "datasets", "examples"):
        (folder / name).symlink_to(fedric.root / name)
    results = []
    for commands, quoted in BLOCK.findall(page.read_text()):
        result = subprocess.run(["bash", "-euo", "pipefail", "-c", SET_UP.sub("", commands)], env=fedric.env,
                                stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                                timeout=120)
        assert result.returncode == 0, commands + result.stdout
        results.append((commands, result.stdout, quoted))
    return results


def words(text):
    """Numbers become floats, since the last of 17 digits may depend on the processor."""
    return [float(word) if re.fullmatch(r"-?\d+\.\d+(e[-+]\d+)?", word) else word
            for word in re.findall(r"[^\s,]+", text)]


@pytest.mark.parametrize("name", ["tutorial", "consortium", "certificate", "models", "nonlinear", "survival",
                                  "clinical"])
def test_a_tutorial_prints_what_it_quotes(fedric, tmp_path, name):
    page = fedric.root / "docs" / f"{name}.md"
    results = run_blocks(fedric, tmp_path, page)
    assert sum(bool(quoted) for _, _, quoted in results) == page.read_text().count("```text") > 0
    for commands, printed, quoted in results:
        if quoted:
            shown = words(quoted.removesuffix("...\n"))
            real = words(printed)[:len(shown) if quoted.endswith("...\n") else None]
            assert real == pytest.approx(shown, rel=1e-10), commands + printed
    assert all("<svg" in report.read_text() for report in tmp_path.glob("*.html"))


def test_three_laboratories_get_the_pooled_model(fedric, tmp_path):
    printed = run_blocks(fedric, tmp_path, fedric.root / "docs" / "studies.md")[-1][1]
    shards = [f"datasets/calibration/lab-{lab}.csv" for lab in "abc"]
    fedric("train", *shards, "--formula", fedric.json("show", "ours.h5")["formula"], "-o", "pooled.h5")
    assert words(printed.splitlines()[-1]) == pytest.approx(words(fedric("show", "pooled.h5", "--equations").stdout))


@pytest.mark.parametrize("name", ["README.md", "docs/differential-privacy.md", "docs/simulation.md"])
def test_the_commands_run(fedric, tmp_path, name):
    page = fedric.root / name
    assert any(printed for _, printed, _ in run_blocks(fedric, tmp_path, page))


def test_the_new_kind_is_the_tested_code(fedric):
    blocks = re.findall(r"^```c\+\+\n(.*?)^```$", (fedric.root / "docs/architecture.md").read_text(),
                        re.MULTILINE | re.DOTALL)
    assert len(blocks) == 2
    for block in blocks:
        assert block in (fedric.root / "tests/jobs/new_kind_test.cpp").read_text()


def test_the_walk_through_is_the_tested_code(fedric):
    blocks = re.findall(r"^```cpp\n(.*?)^```$", (fedric.root / "docs/architecture.md").read_text(),
                        re.MULTILINE | re.DOTALL)
    assert len(blocks) == 3
    for block in blocks:
        assert block in (fedric.root / "tests/jobs/new_statistic_test.cpp").read_text()
