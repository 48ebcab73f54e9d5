"""Runs the examples in the README and the manual, page by page, and the notebooks."""

import doctest
import inspect
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from campaigns import IS_EXTENDED
from nbclient import NotebookClient
from quoted_figures import QUOTES

import es_dss

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)
LENGTHY = [pytest.mark.long, pytest.mark.lengthy]
MARKS = {"README.md": [], "tradeoff.md": LENGTHY, "validation.md": LENGTHY}


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=MARKS.get(page.name, [pytest.mark.long]))
        for page in PAGES
        if re.search("```(sh|python)", text_of(page))
    ],
    ids=lambda p: p.name,
)
def test_examples(page, cli, write, tmp_path):
    shutil.copytree(ROOT / "studies", tmp_path / "studies")
    names = {}
    for file, language, text in BLOCK.findall(text_of(page)):
        if file:
            write(text, file)
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            for command in re.findall(r"es-dss (.*)", text):
                outcome = cli(*shlex.split(command))
                assert outcome.status == 0, (command, outcome.err)
    plt.close("all")
    prose = " ".join(text_of(page).split())
    for quote in QUOTES.get(page.name, list)():
        assert quote in prose


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(linked), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_manual_names_the_whole_surface():
    page = text_of(ROOT / "docs" / "reference.md")
    assert sorted(re.findall(r"::: es_dss\.(\w+)", page)) == sorted(es_dss.__all__)


@pytest.mark.parametrize("name", es_dss.__all__)
def test_a_docstring_names_every_parameter_and_what_is_returned(name):
    text = inspect.getdoc(value := getattr(es_dss, name))
    assert "\n\n" in text
    if inspect.isfunction(value):
        assert "Returns\n-------" in text
        heads = re.findall(r"^(\w[\w, ]*)(?: : .*)?\n    ", text.split("Returns\n")[0], re.M)
        assert sorted(", ".join(heads).replace(",", " ").split()) == sorted(
            inspect.signature(value).parameters
        )


@pytest.mark.long
def test_the_docstrings_examples_run():
    for name in es_dss.__all__:
        names = {"es_dss": es_dss}
        for example in doctest.DocTestParser().get_examples(getattr(es_dss, name).__doc__):
            exec(example.source, names)


@pytest.mark.long
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_notebooks(path, tmp_path):
    if path.stem == "9_do_springs_pay" and not IS_EXTENDED:
        pytest.skip("its searches take minutes: set ES_DSS_FUZZ")
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_notebooks_can_be_read_without_being_run(path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    assert all(cell.execution_count for cell in cells)
    assert [
        output["data"].pop("image/png")
        for output in outputs
        if "image/png" in output.get("data", {})
    ]
    assert not re.search(r"""[\s'"(](/[\w.]+/|[A-Z]:\\)""", str(outputs))


def test_the_citation_has_this_version():
    assert f"\nversion: {es_dss.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
