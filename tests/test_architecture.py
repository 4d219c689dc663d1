"""The rules of docs/architecture.md."""

import ast
import subprocess
import sys

import pytest

from support import ROOT

PACKAGE = ROOT / "material" / "polyrubber"
RANKS = {
    "errors": 0,
    "files": 1,
    "cache": 1,
    "output": 2,
    "network": 2,
    "kernel": 3,
    "cases": 3,
    "__init__": 4,
    "hosts": 5,
    "fem": 6,
    "lab": 6,
    "cli": 7,
    "__main__": 8,
}
PUBLIC = {
    "__init__.py": "CheckWarning CrossLink DeformationError Distribution InputError Material Maxwell Mullins "
    "Network Prony Response Result Scission SolveError Species Status load_material run_case",
    "lab/__init__.py": "Cure Curve Design Fit SeriesFit clean cure curve cycles design fit fit_series "
    "frequency_sweep read_curve read_curves",
    "hosts/dolfinx/__init__.py": "Solid Solver",
    "hosts/felupe.py": "FelupeMaterial",
    "hosts/numba.py": "point_function",
    "hosts/conversions.py": "VOIGT_ORDERS cauchy_stress jaumann_tangent material_tangent second_piola_stress "
    "spatial_tangent",
    "hosts/export/__init__.py": "export",
}
# The modules that the layers above the kernel may import.
OPEN_MODULES = {
    "kernel": "curves.first_loading "
    "curves.modes curves.plot elastic.spectral elastic.volumetric ellipticity files.reading files.writing "
    "history.emitter history.flow history.vector material models.base "
    "models.variant protocol response runtime.emitted runtime.jit runtime.progress runtime.threads stability status "
    "table.evaluator table.spline table.table trials",
    "network": "chemistry cure network polymers species",
}
# Each has a fallback or a clear message, for a release of the library that changes it.
PRIVATE_IN_LIBRARIES = {("hosts/dolfinx/spaces.py", "_cpp_object")}


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            for alias in node.names:
                yield f"{node.module}.{alias.name}"


@pytest.mark.parametrize("layer", RANKS)
def test_imports_run_one_way(layer):
    paths = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    assert paths
    for path in paths:
        for module in imported_modules(path):
            top, other, *_ = [*module.split("."), ""]
            other = other if other in RANKS else "__init__"
            assert top != "polyrubber" or other == layer or RANKS[other] < RANKS[layer], (
                f"{path} imports {module}"
            )
            assert top != "numba" or layer != "network", f"{path} imports {module}"


def test_upper_layers_import_only_the_open_modules_of_kernel_and_network():
    allowed = tuple(
        f"polyrubber.{layer}.{name}." for layer, names in OPEN_MODULES.items() for name in names.split()
    )
    guarded = tuple(f"polyrubber.{layer}." for layer in OPEN_MODULES)
    for path in PACKAGE.rglob("*.py"):
        if path.relative_to(PACKAGE).parts[0] in (*OPEN_MODULES, "__init__.py"):
            continue
        for module in imported_modules(path):
            assert not module.startswith(guarded) or f"{module}.".startswith(allowed), (
                f"{path} imports {module}"
            )
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        assert not any(isinstance(node, ast.Attribute) and node.attr == "composition" for node in nodes), path


def private_accesses(source):
    """Each `x._name` on another object whose name this module does not define, and each import of a `_name`."""
    nodes = list(ast.walk(ast.parse(source)))
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {
        node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
    }
    for node in nodes:
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls", "super()"):
            names = {node.attr} - own
        elif isinstance(node, ast.ImportFrom):
            names = {alias.name for alias in node.names}
        else:
            continue
        yield from (name for name in names if name.startswith("_") and not name.endswith("__"))


def test_no_module_reaches_into_another():
    assert list(private_accesses("def f(solid):\n    return solid._points")) == ["_points"]
    found = {
        (path.relative_to(PACKAGE).as_posix(), name)
        for path in PACKAGE.rglob("*.py")
        for name in private_accesses(path.read_text(encoding="utf-8"))
    }
    assert found == PRIVATE_IN_LIBRARIES


def test_every_part_of_the_package_has_a_rank():
    assert {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")} == set(
        RANKS
    )


def test_importing_the_material_or_the_command_loads_nothing_heavy():
    script = "import sys, polyrubber, polyrubber.cli; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "numba" in loaded
    assert not {"scipy.special", "scipy.optimize"} & set(loaded)
    assert not {"dolfinx", "mpi4py", "petsc4py", "matplotlib", "felupe", "meshio", "h5py"} & set(loaded)


def test_only_what_is_promised_is_exported():
    exported = {}
    for path in PACKAGE.rglob("*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
                exported[path.relative_to(PACKAGE).as_posix()] = " ".join(ast.literal_eval(node.value))
    assert exported == PUBLIC
