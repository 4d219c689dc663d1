"""The manual's snippets run, and its links lead somewhere."""

import importlib.util
import re
import shlex
import subprocess
import sys
import tomllib

import pytest

import polyrubber as pr
from support import ROOT, require

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pages_with("python")
def test_python_snippets_run_in_order(page, tmp_path):
    script = "\n".join(blocks(page, "python"))
    for host in ("dolfinx", "felupe"):
        require(host not in script or importlib.util.find_spec(host), host)
    (tmp_path / "snippets.py").write_text(script, encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "snippets.py"], cwd=tmp_path, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr


@pages_with("toml")
def test_toml_snippets_parse_and_their_materials_load(page, tmp_path):
    for text in blocks(page, "toml"):
        if "shear_modulus" in (table := tomllib.loads(text).get("material", {})) or "molar_masses" in table:
            (tmp_path / "snippet.toml").write_text(text, encoding="utf-8")
            assert pr.load_material(tmp_path / "snippet.toml").shear_modulus > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    prose = re.sub(r"^```.*?^```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


@pytest.mark.slow
def test_the_readmes_commands_run(tmp_path):
    require(importlib.util.find_spec("dolfinx"), "DOLFINx")
    lines = [
        line
        for block in blocks(PAGES[0], "sh")
        for line in block.splitlines()
        if line.startswith("polyrubber")
    ]
    for line in lines:
        command = [sys.executable, "-m", *shlex.split(line, comments=True)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, f"{line}\n{done.stderr}"
    for result in ("curves/curve.png", "sheet/results/summary.json", "abaqus/umat.f"):
        assert (tmp_path / result).exists()
