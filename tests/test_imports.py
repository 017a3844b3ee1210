"""Tests run commands where everything is already imported, which would hide a cycle of imports."""

import ast
from graphlib import TopologicalSorter

from tests.support.shipped import ROOT


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def imported_at_once(path, modules):
    """The modules that it imports at its top level, with the packages of those that are not its own."""
    own = name_of(path) + "."
    for node in ast.parse(path.read_bytes()).body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                name = ".".join(filter(None, (getattr(node, "module", None), alias.name)))
                name = name if name in modules else name.rpartition(".")[0]
                yield name
                while name := name.rpartition(".")[0]:
                    if not own.startswith(name + "."):
                        yield name


def test_any_module_can_be_the_first_to_be_imported():
    modules = {name_of(path): path for path in (ROOT / "monitor").rglob("*.py")}
    imports = {name: set(imported_at_once(path, modules)) & set(modules) for name, path in modules.items()}
    assert "monitor.config.load" in imports["monitor.cli.run"]
    TopologicalSorter(imports).prepare()  # its error names the cycle
