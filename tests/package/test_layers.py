"""The check of the layers passes on the source, and fails on each way round them."""
import shutil
import subprocess
import sys

import pytest

from conftest import ROOT


def check(source):
    return subprocess.run([sys.executable, ROOT / ".ci/layers.py", source], capture_output=True, text=True)


def test_the_layers_hold():
    result = check(ROOT / "src")
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize("file, line, words", [
    ("core/gram/gram.cpp", '#include "model/model.h"', "not in a layer below core"),
    ("node/node.cpp", '#include "report/json.h"', "not in a layer below node"),
    ("jobs/change.cpp", '#include "report/json.h"', "not in a layer below jobs"),
    ("coordinator/protocol/worker.cpp", '#include "node/passes/site_rows.h"', "only node may hold rows"),
    ("coordinator/protocol/worker.cpp", '#include "node/local/predict.h"', "passed no gate"),
    ("node/answers.h", '#include "node/rows/rows.h"', "only node may hold rows"),
    ("cli/main.cpp", "#include <mpi.h>", "only the transport"),
    ("api/calls.cpp", '#include "jobs/change.h"', "a front door calls jobs/entry.h"),
    ("python/host.cpp", '#include "cli/console.h"', "not in a layer below python"),
    ("report/summary.cpp", '#include "kinds/glm/family.h"', "belongs to one kind of model"),
    ("node/node.h", "  std::vector<std::string> columns();", "Node::columns returns"),
    ("model/note.h", "namespace fedric {\nstruct Segment {};\n}", "Segment is also a type of core/gram/segment.h"),
])
def test_a_way_round_is_found(tmp_path, file, line, words):
    source = shutil.copytree(ROOT / "src", tmp_path / "src")
    text = (source / file).read_text()
    marker = "  ~Node();\n" if file == "node/node.h" else "\nnamespace"
    assert marker in text or file == "cli/main.cpp"
    (source / file).write_text(text.replace(marker, f"\n{line}\n{marker}", 1) if marker in text else f"{line}\n{text}")
    result = check(source)
    assert result.returncode == 1 and words in result.stdout, result.stdout
