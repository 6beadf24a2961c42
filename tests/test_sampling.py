import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

MATRICES = """
import pytest

pytestmark = pytest.mark.sampled(1)

@pytest.mark.sampled(3)
@pytest.mark.parametrize("case", range(50))
def test_matrix(case): ...

def test_other(): ...

def test_other_too(): ...
"""


@pytest.fixture
def collected(tmp_path):
    (tmp_path / "test_them.py").write_text(MATRICES)

    def collected(*arguments, whole=""):
        command = [sys.executable, "-m", "pytest", "-p", "tests.sampling", "--co", "-q", *arguments]
        settings = {"CARDWIRE_WHOLE": whole, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
        environment = os.environ | settings | {"PYTHONPATH": str(Path(__file__).parent.parent)}
        listing = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
        return re.findall(r"::test_(\S+)", listing)

    return collected


def test_a_sample_is_the_same_each_time(collected):
    first = collected()
    assert [name[:5] for name in first] == ["matri"] * 3 + ["other"]
    assert collected() == first


def test_a_whole_run_leaves_nothing_out(collected):
    assert len(collected(whole="1")) == 52


def test_a_case_that_is_asked_for_runs(collected):
    assert collected("-k", "48 or 49 or too") == ["matrix[48]", "matrix[49]", "other_too"]
