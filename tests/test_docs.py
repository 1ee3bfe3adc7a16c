"""The manual names only what exists."""

import re

import pytest
import typer.main
from towns import ROOT

from roundsman.cli import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def flags_of(command):
    own = {flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)}
    return own.union({"--help"}, *map(flags_of, getattr(command, "commands", {}).values()))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_flags_and_links_exist(page):
    text, top = page.read_text(encoding="utf-8"), typer.main.get_command(app)
    for name, rest in re.findall(r"(?m)^    \S*roundsman (\w+)(.*)", text):
        assert set(re.findall(r"(?<= )--?[a-z][\w-]*", rest)) <= flags_of(top.commands[name])
    assert set(re.findall(r"`(--[a-z][\w-]*)", text)) <= flags_of(top)
    for link in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / link).exists(), link
