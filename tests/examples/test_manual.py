"""Runs the manual's shell blocks, as a reader would from the root of the checkout, and follows its links.

tests/python and tests/r run the blocks in those languages, and tests/platforms the lines that install.
"""
import re
import subprocess

import pytest
from manual import PAGES, ROOT, assert_quotes, blocks_of, words

SET_UP = re.compile(r"^(launch/setup|tests/run|python3 -m venv .*)\s*?(#.*)?$", re.MULTILINE)


def run_blocks(fedric, folder, page):
    """Each block's commands, what they printed, and the text block after it, which is empty if there is none."""
    (folder / "build").symlink_to(fedric.program.parent)
    for name in ("launch", "datasets", "examples"):
        (folder / name).symlink_to(fedric.root / name)
    results = []
    for commands, quoted in blocks_of(page, "sh"):
        result = subprocess.run(["bash", "-euo", "pipefail", "-c", SET_UP.sub("", commands)], env=fedric.env,
                                stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                                timeout=120)
        assert result.returncode == 0, commands + result.stdout
        results.append((commands, result.stdout, quoted))
    return results


@pytest.mark.parametrize("name", ["README.md", *(f"docs/{name}.md" for name in (
    "guides/calibration", "guides/hospitals", "guides/cluster", "analysis", "nonlinear", "survival"))])
def test_a_page_prints_what_it_quotes(fedric, tmp_path, name):
    page = fedric.root / name
    results = run_blocks(fedric, tmp_path, page)
    assert sum(bool(quoted) for _, _, quoted in results) == page.read_text().count("```text") > 0
    for commands, printed, quoted in results:
        assert_quotes(printed, quoted, commands)
    assert all("<svg" in report.read_text() for report in tmp_path.glob("*.html"))
    assert not any("\\x0a" in report.read_text() for report in tmp_path.glob("*/report.html"))
    if name.endswith("calibration.md"):
        assert re.search(r">U\(d\)<.*>En<.*>0\.81<", (tmp_path / "four/report.html").read_text(), re.DOTALL)


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/guides/*.md")), ids=lambda page: page.stem)
def test_a_guide_has_no_command_outside_the_blocks_that_are_run(page):
    text = page.read_text()
    assert set(re.findall(r"^```(\w+)", text, re.MULTILINE)) <= {"sh", "python", "text"}
    assert not re.search(r"^    \S", re.sub(r"^```\w+\n.*?^```$", "", text, flags=re.M | re.S), re.MULTILINE)


def test_every_link_leads_somewhere_and_the_readme_leads_to_every_page():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", re.sub(r"^```\w+\n.*?^```$", "", page.read_text(), flags=re.M | re.S), re.M)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    reached = {}
    for page in [*PAGES, ROOT / "datasets/README.md"]:
        for path, anchor in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", page.read_text()):
            target = (page.parent / path).resolve() if path else page
            assert target.exists() and (not anchor or anchor in anchors(target)), f"{page.name}: {path}#{anchor}"
            reached.setdefault(page, {page}).add(target)
    assert set(PAGES) <= reached[ROOT / "README.md"]


def test_three_laboratories_get_the_pooled_model(fedric, tmp_path):
    printed = run_blocks(fedric, tmp_path, fedric.root / "docs" / "studies.md")[-1][1]
    shards = [f"datasets/calibration/lab-{lab}.csv" for lab in "abc"]
    fedric("train", *shards, "--formula", fedric.json("show", "ours.h5")["formula"], "-o", "pooled.h5")
    assert words(printed.splitlines()[-1]) == pytest.approx(words(fedric("show", "pooled.h5", "--equations").stdout))


@pytest.mark.parametrize("name", ["docs/models.md", "docs/differential-privacy.md", "docs/simulation.md"])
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
