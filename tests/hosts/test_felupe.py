"""The material in a real FElupe."""

import importlib.util

import matplotlib.pyplot as plt
import numpy as np
import pytest

import polyrubber as pr
from hosts_sheet import HALF_LENGTH, STEPS, THICKNESS, TRAVEL, dolfinx_forces, quarter_sheet
from hosts_support import BIMODAL, LOCKED, error, material, states, uniaxial, uniaxial_response
from support import require

require(importlib.util.find_spec("felupe"), "FElupe")

import felupe as fem  # noqa: E402

from polyrubber.hosts.conversions import cauchy_stress  # noqa: E402
from polyrubber.hosts.felupe import FelupeMaterial  # noqa: E402

BODIES = ["nearly incompressible", "plain"]


def body(kind, mesh, rubber):
    field = fem.FieldContainer([fem.Field(fem.RegionHexahedron(mesh), dim=3)])
    if kind == "plain":
        return fem.SolidBody(FelupeMaterial(rubber), field)
    umat = FelupeMaterial(rubber.replace(bulk_modulus=None))
    return fem.SolidBodyNearlyIncompressible(umat, field, bulk=rubber.bulk_modulus)


def pull(solid, travels, clamped=False, **options):
    """The force along x at each travel, with symmetry on the three planes through the origin."""
    boundaries = fem.dof.uniaxial(solid.field, clamped=clamped, return_loadcase=False)
    step = fem.Step([solid], ramp={boundaries["move"]: travels}, boundaries=boundaries)
    curve = fem.CharacteristicCurve([step], boundaries["move"], **options)
    curve.evaluate(verbose=False, tol=1e-9)
    return np.array(curve.y)[:, 0]


@pytest.mark.parametrize("kind", BODIES)
def test_one_element_in_tension(kind):
    rubber = material("extensible") if kind == "plain" else material()
    force = pull(body(kind, fem.Cube(n=2), rubber), np.linspace(0, 3.5, 36))[-1]
    _, response = uniaxial_response(rubber.replace(method="quadrature"), 4.5)
    assert force == pytest.approx(response.stress[0, 0], rel=1e-5)


@pytest.mark.parametrize("kind", BODIES)
def test_one_element_in_shear(kind):
    rubber, mesh = material(), fem.Cube(n=2)
    solid, F = body(kind, mesh, rubber), states(rubber)[-2]
    everywhere = fem.Boundary(solid.field[0], mask=np.ones(8, bool), value=mesh.points @ (F - np.eye(3)).T)
    fem.Job([fem.Step([solid], boundaries={"all": everywhere})]).evaluate(verbose=False)
    ours = fem.math.tovoigt(solid.evaluate.cauchy_stress()).reshape(6, 8).T
    assert (
        error(ours, [cauchy_stress(F, rubber.replace(method="quadrature").evaluate(F), "felupe")] * 8) < 1e-5
    )


def test_layouts_are_those_of_felupes_own_neo_hookean():
    rubber = material("gaussian")
    x = [np.moveaxis(states(rubber).reshape(2, 4, 3, 3), (2, 3), (0, 1)).copy(), np.zeros((0, 2, 4))]
    ours, theirs = FelupeMaterial(rubber), fem.NeoHooke(mu=0.5, bulk=rubber.bulk_modulus)
    for method in ("function", "gradient", "hessian"):
        assert getattr(ours, method)(x)[0] == pytest.approx(
            getattr(theirs, method)(x)[0], rel=1e-11, abs=1e-11
        )


@pytest.mark.slow
def test_the_punctured_sheet_agrees_with_dolfinx(tmp_path):
    points, cells = quarter_sheet()
    quads = cells[:, [[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]]].reshape(-1, 4)
    half = fem.Mesh(points, quads, "quad").expand(n=2, z=THICKNESS / 2)
    assert half.x.max() == HALF_LENGTH
    forces = 2 * pull(body(BODIES[0], half, material()), np.linspace(0, TRAVEL, 2 * STEPS + 1))[2::2]
    difference = np.abs(forces / dolfinx_forces(tmp_path) - 1).max()
    print(f"largest difference from DOLFINx: {difference:.3%}")
    assert difference < 0.01


@pytest.mark.parametrize("bulk_modulus", [None, 500.0])
@pytest.mark.parametrize("chains", [BIMODAL, {4: 0.5, 50: 0.5}])
def test_plots_show_the_uniaxial_curve_and_end_before_lockup(chains, bulk_modulus):
    rubber = pr.Material(pr.Network(chains), 0.5, bulk_modulus=bulk_modulus)
    plt.switch_backend("agg")
    axes = FelupeMaterial(rubber).copy().plot()
    stretch, force = axes.lines[0].get_xydata()[-1]
    if bulk_modulus:
        expected = uniaxial_response(rubber, stretch)[1].stress[0, 0]
    else:
        P = rubber.evaluate(uniaxial(stretch)).stress
        expected = P[0, 0] - P[2, 2] * stretch**-1.5
    assert force == pytest.approx(expected, rel=1e-6)
    assert "shear_modulus=0.5" in axes.get_title()
    assert all(np.isfinite(line.get_xydata()).all() for line in axes.lines)


def test_the_cutback_plugin_recovers_from_a_step_that_is_too_long():
    def squeeze(travels, **options):
        return pull(body(BODIES[0], fem.Cube(n=3), material()), travels, clamped=True, **options)[-1]

    with pytest.raises(pr.DeformationError):
        squeeze([0, -0.75])
    assert squeeze([0, -0.75], plugins=[fem.CutbackPlugin()]) == pytest.approx(
        squeeze(np.linspace(0, -0.75, 21))
    )


def test_what_cannot_work_is_refused():
    umat = FelupeMaterial(material())
    with pytest.raises(pr.DeformationError, match="lock-up"):
        umat.gradient([LOCKED[..., None, None], None])
    with pytest.raises(pr.InputError, match="FieldPlaneStrain"):
        umat.gradient([np.eye(2)[..., None, None], None])
    with pytest.raises(pr.InputError, match="polyrubber fit"):
        umat.optimize(ux=[[1, 2], [0, 1]])
    with pytest.raises(pr.InputError, match="frame-averaging"):
        FelupeMaterial(pr.Material(pr.Network(BIMODAL), 0.5, limit="free-rotation"))


def test_a_plain_body_needs_something_to_resist_a_change_of_volume():
    umat, bulk = FelupeMaterial(material().replace(bulk_modulus=None)), fem.Volumetric(bulk=500.0)

    def force(*umats):
        field = fem.FieldContainer([fem.Field(fem.RegionHexahedron(fem.Cube(n=2)), dim=3)])
        boundaries = fem.dof.uniaxial(field, return_loadcase=False)
        solids = [fem.SolidBody(each, field) for each in umats]
        step = fem.Step(solids, ramp={boundaries["move"]: [0.1, 0.2]}, boundaries=boundaries)
        curve = fem.CharacteristicCurve([step], boundaries["move"], plugins=[fem.CutbackPlugin()])
        curve.evaluate(verbose=False, tol=1e-9)
        return curve.y[-1][0]

    for umats in ([umat], [umat & umat.copy()], [umat, umat.copy()]):
        with pytest.raises(pr.InputError, match="SolidBodyNearlyIncompressible"):
            force(*umats)
    expected = pytest.approx(uniaxial_response(material(), 1.2)[1].stress[0, 0])
    assert force(umat & bulk) == expected
    with pytest.warns(UserWarning, match="another body"):
        assert force(umat, bulk) == expected


def test_mixed_fields_and_a_bare_newton_solve_need_a_bulk_modulus_too():
    region = fem.RegionHexahedron(fem.Cube(n=2))

    def lateral_strain(umat, bare=False):
        field = fem.FieldContainer([fem.Field(region, dim=3)]) if bare else fem.FieldsMixed(region, n=3)
        loads = fem.dof.uniaxial(field, move=0.2, return_loadcase=True)[1]
        given = {"x0": field, "kwargs": {"umat": umat}} if bare else {"items": [fem.SolidBody(umat, field)]}
        return fem.newtonraphson(**given, **loads, tol=1e-9, verbose=False).x[0].values[-1, 1]

    full, isochoric = FelupeMaterial(material()), FelupeMaterial(material().replace(bulk_modulus=None))
    expected = pytest.approx(uniaxial_response(material(), 1.2)[0][1, 1] - 1)
    assert lateral_strain(full, bare=True) == expected
    assert lateral_strain(fem.ThreeFieldVariation(full)) == expected
    assert lateral_strain(fem.NearlyIncompressible(isochoric, bulk=500.0)) == expected
    for umat, bare in ((isochoric, True), (fem.ThreeFieldVariation(isochoric), False)):
        with pytest.raises(pr.InputError, match="no bulk modulus"):
            lateral_strain(umat, bare)
