"""The strain energy against the work of the reactions, and principal values against NumPy's."""

import numpy as np
import pytest

from fem_support import bimodal, gaussian, on, run_block


@pytest.mark.parametrize(
    ("formulation", "kind", "keywords"),
    [
        ("plane-stress", "quad", {}),
        ("plane-stress", "triangle", {"bulk_modulus": 3.0}),
        ("plane-strain", "quad", {}),
        ("plane-strain", "triangle", {"bulk_modulus": 30.0}),
        ("axisymmetric", "quad", {"bulk_modulus": 3.0, "volumetric": "simo-taylor"}),
        ("3d", "tetra", {"bulk_modulus": 30.0}),
    ],
)
def test_the_derivative_of_the_energy_is_the_reaction(tmp_path, formulation, kind, keywords):
    across = {"x": 0, "z": 0} if formulation == "3d" else {"x": 0}
    history = run_block(
        tmp_path,
        kind,
        (2, 2, 1) if formulation == "3d" else (2, 2),
        lambda x: 1 + x * (1 + 0.3 * x[:, ::-1]),
        formulation,
        mesh={"thickness": 0.3} if "plane" in formulation else {},
        material=bimodal(**keywords),
        regions={"far": gaussian(shear_modulus=2.0, **keywords)},
        displacement=[on("bottom", y=0, **across), on("top", y=[0.2999, 0.3, 0.3001], **across)],
        solver={"steps": 1},
    ).history
    energy = history["strain_energy"]
    assert energy[0] == pytest.approx(0, abs=1e-12)
    assert (energy[-1] - energy[-3]) / 2e-4 == pytest.approx(history["reaction_y[top]"][-2], rel=1e-5)


def test_a_stretched_cylinder_has_the_exact_energy_and_principal_values(tmp_path):
    supports = [on("bottom", y=0), on("top", y=3)]
    result = run_block(tmp_path, "quad", (2, 2), lambda x: x * [2, 3], "axisymmetric", displacement=supports)
    density = 0.25 * (4 + 2 / 2 - 3)
    assert result.history["strain_energy"][-1] == pytest.approx(density * np.pi * 4 * 3)
    assert result.fields["strain_energy"] == pytest.approx(density)
    assert result.fields["principal_stretches"] - [2, 2**-0.5, 2**-0.5] == pytest.approx(0, abs=1e-7)
    assert result.fields["principal_stresses"] - [0.5 * (4 - 1 / 2), 0, 0] == pytest.approx(0, abs=1e-7)


def test_principal_values_in_a_plane():
    from polyrubber.fem.output.tensors import principal_values

    xx, yy, zz, xy = values = np.random.default_rng(0).normal(size=(4, 50))
    tensors = np.array([[xx, xy, 0 * xx], [xy, yy, 0 * xx], [0 * xx, 0 * xx, zz]]).T
    found = principal_values(np.pad(values.T, ((0, 0), (0, 2))))
    assert found == pytest.approx(np.linalg.eigvalsh(tensors)[:, ::-1])
