import pytest

from pyknock.cli import main
from pyknock.cli.analysis import read_analysis
from pyknock.cli.arguments import build_parser


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder, for its exit code, its output and its messages."""
    monkeypatch.chdir(tmp_path)
    return lambda command: (main(command.split()), *capsys.readouterr())


@pytest.fixture
def analysis(tmp_path, monkeypatch):
    """What `pyknock test` would analyse with these flags, without the time that the test takes."""
    monkeypatch.chdir(tmp_path)
    return lambda flags: read_analysis(build_parser().parse_args(["test", *flags.split()]))


@pytest.fixture
def shared_data(pytestconfig):
    folder = pytestconfig.rootpath.parent / "shared" / "data"
    if not folder.exists():
        pytest.skip("the real tables are absent from ../shared/data")
    return folder
