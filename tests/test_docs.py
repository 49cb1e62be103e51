"""The manual's examples run."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import jaxffs
from jaxffs.cli.app import app
from jaxffs.runs import settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"```(python|console|json)\n(.*?)```", page.read_text(), re.S)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(
            page,
            id=page.name,
            marks=[pytest.mark.slow]
            if page.stem in ("planning", "studies", "own-method")
            else [],
        )
        for page in PAGES
        if blocks(page)
    ],
)
def test_examples(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(settings, "DEFAULT_TIME_LIMIT", 1.0)
    members = {}
    for language, text in blocks(page):
        if language == "python":
            exec(text, members)
        elif language == "json":
            assert jaxffs.solve(json.loads(text), time_limit=0.01).operations
        else:
            for line in text.splitlines():
                done = CliRunner().invoke(
                    app, shlex.split(line)[1:], catch_exceptions=False
                )
                assert done.exit_code == ("published-schedule" in line), done.output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
                for heading in headings
            ]
