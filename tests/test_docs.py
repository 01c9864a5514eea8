"""The manual's commands run, and its links and tables are current."""

import re
import shlex

import pytest

from tests import models
from tests.conftest import ROOT
from tests.segy_files import traces_of, write_segy

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if "```" in page.read_text()], ids=lambda page: page.name)
def test_the_examples_run(page, favoflow, tmp_path):
    gathers = models.survey((3, 4))
    write_segy("gathers.sgy", traces_of(gathers))
    for index, name in enumerate(("near", "mid", "far"), 1):
        write_segy(f"{name}.sgy", traces_of(-gathers.isel(angle=[2 * index])))
    if "favoflow ingest" not in page.read_text():
        favoflow("ingest", "gathers.sgy", "survey.zarr").succeeded()
    names = {}
    for skipped, language, text in BLOCK.findall(page.read_text()):
        if language == "python":
            code = compile(text, page.name, "exec")
            exec("" if skipped else code, names)
        elif language == "yaml":
            (tmp_path / text.split()[1]).write_text(text)
        elif not skipped:
            for program, *arguments in map(shlex.split, text.splitlines()):
                assert program == "favoflow"
                favoflow(*arguments).succeeded()
            if "favoflow experiments" in text:
                found = (tmp_path / "favoflow-experiments/claims.md").read_text(encoding="utf-8")
                assert verdicts(found) == verdicts(page.read_text(encoding="utf-8"))


def verdicts(text):
    return re.findall(r"^\| (\w+ \d{4} \| .*?) \| .* \| (yes|\*\*no\*\*) \|$", text, re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            assert anchor in [
                title.lower().replace(" ", "-") for title in re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            ]
