import shlex
import shutil

import pytest

from sobl.cli import main
from tests.helpers import DATA


@pytest.fixture
def sobl_(tmp_path, monkeypatch, capsys):
    """Run a command line among copies of the small inputs: its status, output and errors."""
    for folder in ("inputs", "r"):
        shutil.copytree(DATA / folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())
