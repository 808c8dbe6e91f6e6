"""The pages of the manual, their blocks of code, and the output that they quote."""
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks_of(page, language):
    """Each block's code, and the text block after it, which is empty if there is none."""
    return re.findall(rf"^```{language}\n(.*?)^```\n(?:\n```text\n(.*?)^```$)?", page.read_text(), re.M | re.S)


def words(text):
    """Numbers become floats, since the last of 17 digits may depend on the processor."""
    return [float(word) if re.fullmatch(r"-?\d+\.\d+(e[-+]\d+)?", word) else word
            for word in re.findall(r"[^\s,]+", text)]


def assert_quotes(printed, quoted, code):
    """A quotation that ends in dots is only the start of what is printed."""
    if quoted:
        shown = words(quoted.removesuffix("...\n"))
        real = words(printed)[:len(shown) if quoted.endswith("...\n") else None]
        assert real == [word if isinstance(word, str) else pytest.approx(word, rel=1e-10) for word in shown], (
            code + printed)
