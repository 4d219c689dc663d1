"""The DOLFINx adapter against a neo-Hookean written in UFL alone, and against calculus."""

import os

import numpy as np
import pytest

from fem_support import bimodal, gaussian, pr

# isort: split
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem, assemble_matrix
from mpi4py import MPI

from polyrubber.errors import InputError, SolveError
from polyrubber.hosts.dolfinx import Solid, Solver
from polyrubber.hosts.dolfinx.compiling import compile_form
from polyrubber.hosts.dolfinx.solver.stepping import Outcome, follow

COMM = MPI.COMM_WORLD


def square(cells=3):
    return mesh.create_unit_square(COMM, cells, cells)


def deform(solid):
    def wavy(x):
        u = [0.4 * x[0] + 0.1 * np.sin(2 * x[1]), 0.15 * x[0] * (x[0] - x[1]), 0.2 * x[2] * x[1] - 0.1 * x[0]]
        return u[: solid.mesh.topology.dim]

    solid.u.interpolate(wavy)
    if solid.p is not None:
        solid.p.interpolate(lambda x: 0.3 - x[0] + 0.5 * x[1])
    solid.update()


def vector(forms):
    return np.concatenate([fem.assemble_vector(form).array for form in compile_form(forms, COMM)])


def matrix(forms):
    assembled = assemble_matrix(compile_form(forms, COMM))
    assembled.assemble()
    return assembled[:, :]


def pulled_square(material, cells=3, **options):
    """Clamped at both ends; the constant is the displacement of the right one."""
    solid = Solid(square(cells), material, "plane-strain")
    space, pull = solid.u.function_space, fem.Constant(solid.mesh, np.zeros(2))
    ends = [fem.locate_dofs_geometrical(space, lambda x, at=at: np.isclose(x[0], at)) for at in (0, 1)]
    bcs = [fem.dirichletbc(np.zeros(2), ends[0], space), fem.dirichletbc(pull, ends[1], space)]
    return solid, bcs, pull, Solver(solid, bcs, **options)


@pytest.mark.parametrize("cell", [mesh.CellType.tetrahedron, mesh.CellType.hexahedron])
@pytest.mark.parametrize("stabilization", [0, 10])
def test_gaussian_chains_give_the_residual_and_matrix_of_a_neo_hookean(cell, stabilization):
    domain = mesh.create_unit_cube(COMM, 2, 1, 1, cell)
    domain.geometry.x[:] += 0.1 * np.sin(3 * domain.geometry.x[:, [1, 2, 0]] * domain.geometry.x)
    solid = Solid(domain, gaussian(bulk_modulus=40.0), stabilization=stabilization)
    deform(solid)
    F = ufl.Identity(3) + ufl.grad(solid.u)
    J = ufl.det(F)
    pointwise = fem.Constant(domain, 0.5 * stabilization)
    density = 0.25 * (J ** (-2 / 3) * ufl.inner(F, F) - 3) + pointwise / 2 * (J - 1) ** 2
    density -= (1 - pointwise / 40) * (solid.p * (J - 1) + solid.p**2 / 80)
    potential = density * ufl.dx(degree=4)
    residual = [ufl.derivative(potential, field) for field in solid.fields]
    jacobian = [[ufl.derivative(form, field) for field in solid.fields] for form in residual]

    expected = vector(residual)
    assert np.abs(vector(solid.residual) - expected).max() < 1e-12 * np.abs(expected).max()
    expected = matrix(jacobian)
    assert np.abs(matrix(solid.jacobian) - expected).max() < 1e-11 * np.abs(expected).max()


@pytest.mark.parametrize(
    ("formulation", "keywords"),
    [
        ("plane-strain", {"bulk_modulus": 3.0, "volumetric": "simo-taylor"}),
        ("axisymmetric", {}),
        ("plane-stress", {}),
        ("plane-stress", {"bulk_modulus": 3.0}),
    ],
)
def test_the_jacobian_is_the_derivative_of_the_residual(formulation, keywords):
    solid = Solid(square(), bimodal(**keywords), formulation)
    deform(solid)
    random = np.random.default_rng(0)
    direction = [random.normal(size=field.x.array.shape) for field in solid.fields]
    expected = matrix(solid.jacobian) @ np.concatenate(direction)
    sides = []
    for length in (1e-6, -2e-6):
        for field, change in zip(solid.fields, direction, strict=True):
            field.x.array[:] += length * change
        solid.update()
        sides.append(vector(solid.residual))
    assert np.linalg.norm((sides[0] - sides[1]) / 2e-6 - expected) < 1e-7 * np.linalg.norm(expected)


def test_newton_converges_quadratically():
    *_, pull, solver = pulled_square(bimodal(bulk_modulus=500.0), tolerance=1e-13)
    pull.value[0] = 0.4
    solver.solve()
    norms = np.array([norm for norm in solver.residuals if norm > 1e-13])
    orders = np.log(norms[2:] / norms[1:-1]) / np.log(norms[1:-1] / norms[:-2])
    print("Newton:", solver.residuals)
    assert orders[-1] > 1.9


def test_another_quadrature_is_an_error():
    solid = Solid(square(), bimodal(), "plane-strain")
    integrand = solid.residual[0].integrals()[0].integrand()
    for measure in (ufl.dx(degree=2), ufl.dx(degree=4, scheme="vertex"), ufl.ds):
        with pytest.raises(InputError, match=r"Use solid\.dx"):
            solid.derivative(integrand * measure)
        with pytest.raises(InputError, match=r"Use solid\.dx"):
            Solver(solid, loads=[integrand * measure])
    deform(solid)
    assert vector([integrand * ufl.dx]) == pytest.approx(vector(solid.residual[:1]), abs=1e-14)


def test_a_nonlinear_problem_with_the_hook_gives_the_solvers_answer():
    solid, bcs, pull, solver = pulled_square(bimodal(bulk_modulus=500.0))
    pull.value[0] = 0.3
    options = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "snes_rtol": 1e-11}
    problem = NonlinearProblem(
        solid.residual,
        solid.fields,
        bcs=bcs,
        J=solid.jacobian,
        petsc_options_prefix="own_",
        petsc_options=options,
    )
    solid.attach(problem)
    problem.solve()
    assert problem.solver.getConvergedReason() > 0
    hooked = solid.u.x.array.copy()
    solid.u.x.array[:] = solid.p.x.array[:] = 0
    solver.solve()
    assert solid.u.x.array == pytest.approx(hooked, abs=1e-8)


@pytest.mark.parametrize("options", [{}, {"snes_linesearch_type": "bt"}])
def test_the_line_search_backs_off_from_bad_points(options):
    # The first full step of this pull turns the cells inside out.
    solid = Solid(square(), gaussian(), "plane-strain")
    space = solid.u.function_space
    sides = [mesh.locate_entities_boundary(solid.mesh, 1, lambda x, i=i: np.isclose(x[i], 0)) for i in (0, 1)]
    bcs = [
        fem.dirichletbc(0.0, fem.locate_dofs_topological(space.sub(i), 1, side), space.sub(i))
        for i, side in enumerate(sides)
    ]
    right = mesh.locate_entities_boundary(solid.mesh, 1, lambda x: np.isclose(x[0], 1))
    ds = ufl.Measure("ds", solid.mesh, subdomain_data=mesh.meshtags(solid.mesh, 1, right, 1))
    stretch, traction = 5.0, fem.Constant(solid.mesh, 0.0)
    solver = Solver(solid, bcs, [traction * solid.v[0] * ds(1)], petsc_options=options)
    times = list(
        solver.steps(lambda time: np.copyto(traction.value, time * (stretch - stretch**-3) / 2), [1])
    )
    # PETSc's "bt" insists on a falling residual, and needs shorter load steps for that.
    assert options or times == [1]
    assert solid.u.x.array.max() == pytest.approx(stretch - 1, rel=1e-8)


def test_a_failed_path_leaves_the_last_converged_state():
    solid, _, pull, solver = pulled_square(bimodal())
    times = []
    with pytest.raises(SolveError, match="link_stiffness"):
        times.extend(solver.steps(lambda time: np.copyto(pull.value, [time, 0]), [1, 2, 8]))
    assert times[-1] > 2
    assert pull.value[0] == times[-1]
    assert solid.u.x.array[::2].max() == pytest.approx(times[-1])
    assert 0.9 < solid.lockup_fraction().max() < 1


def test_a_method_that_never_checks_is_not_believed():
    solid, _, pull, solver = pulled_square(bimodal(), petsc_options={"snes_type": "ksponly"})
    pull.value[0] = 0.3
    with pytest.raises(SolveError, match="does not converge"):
        solver.solve()
    assert not solid.u.x.array.any()


def test_steps_cut_back_and_grow_again():
    reached = [0.0]

    def attempt(step):
        if reached[-1] < 0.25 and step.time - reached[-1] > 0.125:
            raise SolveError("too long")
        if len(reached) >= 3:
            assert step.guesses[0] == pytest.approx(step.time**2)
        return Outcome(np.array([step.time**2]), 3)

    for time, _ in follow(attempt, [0.0, 1.0, 2.0], np.zeros(1)):
        reached.append(time)
    assert reached == [0, 0.125, 0.25, 0.5, 1, 2]


@pytest.mark.parametrize(
    ("start", "wall"), [(0.0, 0.0), (3.0, 3.0), (0.0, 1e-7), (0.0, 0.37), (9999.0, 9999.5)]
)
def test_steps_close_in_on_a_wall_and_stop(start, wall):
    reached, attempts = [start], []

    def attempt(step):
        attempts.append(step.time)
        if step.time > wall:
            raise SolveError("past the wall")
        return Outcome(np.zeros(1), 3)

    with pytest.raises(SolveError):
        reached.extend(time for time, _ in follow(attempt, [start, start + 1], np.zeros(1)))
    assert wall - reached[-1] <= 0.002 * (wall - start)
    assert len(attempts) < 60


def test_old_factors_serve_many_iterations():
    solid, _, pull, solver = pulled_square(bimodal(), cells=6)
    list(solver.steps(lambda time: np.copyto(pull.value, [time, 0]), np.linspace(0.02, 0.4, 20)))
    assert solver.statistics["factorisations"] <= solver.statistics["newton_iterations"] / 2

    fresh, _, pull, solver = pulled_square(bimodal(), cells=6, petsc_options={"ksp_type": "preonly"})
    list(solver.steps(lambda time: np.copyto(pull.value, [time, 0]), [0.2, 0.4]))
    assert solver.statistics["factorisations"] == solver.statistics["newton_iterations"]
    assert solid.u.x.array == pytest.approx(fresh.u.x.array, abs=1e-8)


def test_a_bad_point_is_named_with_its_place():
    solid = Solid(square(), bimodal(), "plane-stress")
    solid.u.interpolate(lambda x: [-2 * x[0], 0 * x[1]])
    with pytest.raises(pr.DeformationError, match=r"At the point \(0\.\d+, 0\.\d+\)") as caught:
        solid.update()
    assert caught.value.status == pr.Status.INVERTED


def test_what_cannot_be_solved_is_refused():
    with pytest.raises(InputError, match=r"frame-averaging|soft-rotation|thermal"):
        Solid(square(), bimodal(limit="free-rotation"), "plane-strain")
    with pytest.raises(InputError, match="plane-stress"):
        Solid(square(), bimodal())
    domain = square()
    tags = mesh.meshtags(domain, 2, np.arange(4, dtype=np.int32), 7)
    with pytest.raises(InputError, match="14 cells have none of the tags"):
        Solid(domain, {7: bimodal()}, "plane-strain", cell_tags=tags)
    with pytest.raises(InputError, match="must rise"):
        next(pulled_square(bimodal())[-1].steps(print, [1.0, 0.5]))


def test_a_killed_compilation_does_not_block_the_next(tmp_path, monkeypatch):
    monkeypatch.setenv("POLYRUBBER_CACHE", str(tmp_path))
    form = 3 * ufl.dx(square())
    compile_form(form, COMM)
    for finished in [*tmp_path.glob("forms/*.cached"), *tmp_path.glob("forms/*.so")]:
        finished.unlink()
    assert fem.assemble_scalar(compile_form(form, COMM)) == pytest.approx(3)


def test_compiled_forms_are_kept_within_the_limit(tmp_path, monkeypatch):
    monkeypatch.setenv("POLYRUBBER_CACHE", str(tmp_path))
    monkeypatch.setenv("POLYRUBBER_DISK_CACHE_MB", "1")
    (tmp_path / "forms").mkdir()
    for age, name in enumerate(("newer.so", "older.so"), start=1):
        (tmp_path / "forms" / name).write_bytes(bytes(700_000))
        os.utime(tmp_path / "forms" / name, (0, 1e9 / age))
    compile_form(3 * ufl.dx(square()), COMM)
    assert [path.name for path in tmp_path.glob("forms/*er.so")] == ["newer.so"]
