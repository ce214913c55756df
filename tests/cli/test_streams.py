import os
import subprocess
import sys

import pytest

PRINT = "from ecopde.cli.streams import prepare_streams as p; p(); print({!a})"
TEXT = "α₁ − Ω ≥ λ·µ, Søren"


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [
        ("cp1252", "alpha1 - Omega >= lambda·µ, Søren"),
        ("ascii", "alpha1 - Omega >= lambda*mu, S\\xf8ren"),
        ("utf-8", TEXT),
    ],
)
def test_what_an_encoding_lacks_is_spelled(encoding, shown):
    command = [sys.executable, "-c", PRINT.format(TEXT)]
    output = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": encoding})
    assert output.decode(encoding).strip() == shown


def test_a_file_gets_utf8_in_any_locale(tmp_path):
    variables = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    variables.pop("PYTHONIOENCODING", None)
    with (tmp_path / "out").open("w") as file:
        subprocess.check_call(
            [sys.executable, "-c", PRINT.format(TEXT)], env=variables, stdout=file
        )
    assert (tmp_path / "out").read_text("utf-8").strip() == TEXT
