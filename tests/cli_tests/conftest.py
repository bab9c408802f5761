import json
import shlex

import pytest
from click.testing import CliRunner

from cavity_cli.main import cavity


class Shell:
    def __call__(self, line, status=0):
        done = CliRunner().invoke(cavity, shlex.split(line), catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done

    def json(self, line):
        return json.loads(self(f"{line} --json").stdout, parse_constant=pytest.fail)

    def error(self, line):
        done = self(line, status=2)
        assert done.stdout == ""
        return done.stderr


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Shell()
