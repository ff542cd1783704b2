"""The import rules that list what is allowed, which import-linter's contracts cannot."""

import sys

import grimp
import pytest

BOARD = {
    "array",
    "binascii",
    "bluetooth",
    "collections",
    "esp32",
    "gc",
    "json",
    "machine",
    "os",
    "rp2",
    "uctypes",
    "micropython",
    "struct",
    "sys",
    "time",
}


@pytest.mark.parametrize(
    ("package", "allowed"),
    [
        ("firmware", BOARD | {"shared_protocol"}),
        ("shared_protocol", {"binascii", "collections", "hashlib", "struct"}),
        (
            "vepscope.analysis",
            {*sys.stdlib_module_names, "numpy", "scipy"}
            | {"vepscope.recording", "vepscope.errors", "vepscope.phrases", "vepscope.thinning"}
            | {
                f"vepscope.rule.{name}"
                for name in ("blocks", "harmonics", "likelihood", "parameters")
            },
        ),
        (
            "vepscope.rule",
            {*sys.stdlib_module_names, "numpy"}
            | {f"vepscope.{n}" for n in ("recording", "phrases", "thinning", "findings", "result")},
        ),
    ],
)
def test_a_package_imports_only_what_it_may(package, allowed):
    graph = grimp.build_graph(
        package.split(".")[0],
        include_external_packages=True,
        exclude_type_checking_imports=True,
        cache_dir=None,
    )
    inside = graph.find_descendants(package) | {package}
    imported = {
        name for module in inside for name in graph.find_modules_directly_imported_by(module)
    }
    assert imported - inside
    assert imported - inside - allowed == set()
