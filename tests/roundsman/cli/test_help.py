import re

import pytest
import typer.main
from typer.testing import CliRunner

from roundsman.cli import app

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_help_names_its_values_and_ends_with_an_example_that_it_knows(name):
    text = CliRunner().invoke(app, [name, "--help"], prog_name="roundsman").output
    assert not re.search(r"<(str|int|float|bool|path)", text)
    *_, example = text.strip().splitlines()
    assert example.split()[:2] == ["roundsman", name]
    leading = text.partition("Options:")[2].partition("\n\n")[0]
    assert all(flag in leading for flag in re.findall(r" (--?[a-z][\w-]*)", example))
