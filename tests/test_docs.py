"""Runs the manual. Each page runs from top to bottom in a folder of its own, beside a copy of samples/.

`sh` and `python` blocks are run. A `toml` block that starts with `# NAME.toml` is saved under that name.
`bash` blocks need other programs or files, so only their `vidrestore` arguments are checked.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
import types
from itertools import groupby, takewhile
from pathlib import Path
from urllib.parse import unquote

import pytest

from vidrestore.cli.main import build_parser, main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "samples/README.md"]
FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
NEEDS_A_SHELL = re.compile(r"[|<>;&$*?`]|--help|--version")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def blocks(page):
    return [(language, textwrap.dedent(code)) for _, language, code in FENCE.findall(page.read_text("utf-8"))]


def lines_of(code):
    lines = (line.strip() for line in code.replace("\\\n", " ").splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def run_commands(code):
    """Plain commands run in this process, which spares each the loading of the compiled kernels."""
    lines = lines_of(code)
    if all(line.startswith("vidrestore ") and not NEEDS_A_SHELL.search(line) for line in lines):
        for line in lines:
            assert main(shlex.split(line, comments=True)[1:]) == 0, line
    else:
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        subprocess.run(["bash", "-eo", "pipefail", "-c", code], check=True, env=os.environ | {"PATH": path})


def arguments_in(line):
    """The arguments of each `vidrestore` command in a line of shell."""
    lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    for _, words in groupby(lexer, lambda word: word in ("|", "&&", "||", ";", "&")):
        program, *arguments = takewhile(lambda word: word[:1] not in ("<", ">"), words)
        if Path(program).name == "vidrestore" and not {"--help", "--version"} & set(arguments):
            yield arguments


@each_page
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "samples", tmp_path / "samples")
    monkeypatch.chdir(tmp_path)
    script = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", script)
    for language, code in blocks(page):
        if language == "sh":
            run_commands(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), vars(script))
        elif language == "toml" and (name := re.match(r"# ([\w.-]+\.toml)\n", code)):
            Path(name[1]).write_text(code, "utf-8")
        elif language == "bash":
            for arguments in (found for line in lines_of(code) for found in arguments_in(line)):
                build_parser().parse_args(arguments)


def anchors_of(page):
    headings = re.findall(r"^#+ (.+)", FENCE.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_the_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", FENCE.sub("", page.read_text("utf-8"))):
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), link
