import ast

import nbformat
from checkouts import ROOT

from compendium import execute
from matcp import flags


def test_every_option_is_a_parameter_and_is_passed_on():
    """Otherwise `make analyze` would accept a variable and ignore it."""
    notebook = nbformat.read(ROOT / "notebooks/04_your_data.ipynb", as_version=4)
    (cell,) = [cell.source for cell in notebook.cells if "flags.split" in cell.source]
    passed = {
        key.value: value.id
        for node in ast.walk(ast.parse(cell))
        if isinstance(node, ast.Dict)
        for key, value in zip(node.keys, node.values, strict=True)
        if isinstance(value, ast.Name)
    }
    assert passed == {name: name for name in flags.OPTIONS}
    assert set(execute.defaults(notebook)) == {*flags.OPTIONS, "data", "profile", "output_dir"}
