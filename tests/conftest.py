import json
import textwrap
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings
from typer.testing import CliRunner

import oppdsl
from oppdsl.cli import app

settings.register_profile(
    "ci",
    max_examples=60,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],
)
# For a longer hunt, which also takes minutes to shrink what it finds:
# pytest --hypothesis-profile thorough
settings.register_profile("thorough", settings.get_profile("ci"), max_examples=3000, phases=Phase)
settings.load_profile("ci")

ROOT = Path(__file__).parent.parent


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def result(self):
        (only,) = self.json["results"]
        return only


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file in a fresh working folder."""
    monkeypatch.chdir(tmp_path)

    def write(name, text):
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(
            text if isinstance(text, bytes) else textwrap.dedent(text).lstrip("\n").encode()
        )
        return path

    return write


@pytest.fixture
def cli():
    def run(*arguments):
        outcome = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        return Ran(outcome.exit_code, outcome.stdout, outcome.stderr)

    return run


@pytest.fixture
def solve(write):
    """Solves a study given as .opp statements."""
    return lambda *lines, **options: oppdsl.solve(write("study.opp", "\n".join(lines)), **options)


@pytest.fixture
def mistakes(write, cli):
    """The diagnostics of a study that must be refused."""

    def check(text, name="study.yaml"):
        ran = cli("check", write(name, text))
        assert ran.status == 2, ran.out
        return ran.err

    return check


@pytest.fixture
def shared_grids():
    folder = ROOT.parent / "shared" / "grids"
    if not folder.is_dir():
        pytest.skip("the public grid files are not here")
    return folder
