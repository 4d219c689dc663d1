"""The exported C, called from C under the sanitizers and from C++."""

import ctypes
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import polyrubber as pr
from hosts_support import (
    CALLERS,
    INVERTED,
    LOCKED,
    VARIANTS,
    build,
    error,
    material,
    states,
    uniaxial,
    writable_symbols,
)
from polyrubber.hosts.export import export

STRICT = ("-Wall", "-Wextra", "-pedantic", "-Werror")
SANITIZED = ("-std=c99", *STRICT, "-fsanitize=address,undefined", "-fno-sanitize-recover=all")


def compiled(rubber, folder):
    export({"rubber": rubber}, "c", folder)
    build(folder, "gcc", *SANITIZED, "-I.", "rubber.c", CALLERS / "caller.c", "-lm", "-o", "caller")
    return folder / "caller"


def call(program, F):
    result = subprocess.run([program, str(len(F))], input=np.array(F, float).tobytes(), capture_output=True)
    assert (result.returncode, result.stderr) == (0, b"")
    rows = np.frombuffer(result.stdout).reshape(len(F), 92)
    return SimpleNamespace(status=rows[:, 0], energy=rows[:, 1], stress=rows[:, 2:11], tangent=rows[:, 11:])


@pytest.fixture(scope="module", params=VARIANTS)
def exported(request, tmp_path_factory):
    rubber = material(request.param)
    return rubber, compiled(rubber, tmp_path_factory.mktemp("c"))


def test_matches_the_python_material(exported):
    rubber, program = exported
    F = states(rubber)
    ours, table = call(program, F), rubber.evaluate(F)
    assert not ours.status.any()
    assert error(ours.energy, table.energy) < 1e-12
    assert error(ours.stress, table.stress) < 1e-12
    assert error(ours.tangent, table.tangent) < 1e-12
    assert error(ours.stress, rubber.replace(method="quadrature").evaluate(F, tangent=False).stress) < 1e-5


def test_matches_all_over_the_range_and_flags_the_rest(exported):
    rubber, program = exported
    rng = np.random.default_rng(0)
    strains = rng.uniform(-2, 2, (3000, 3))
    stretches = np.exp(strains - strains.mean(axis=1, keepdims=True) + rng.normal(0, 0.003, (3000, 1)))
    F = Rotation.random(3000, rng).as_matrix() * stretches[:, None] @ Rotation.random(3000, rng).as_matrix()
    ours, table = call(program, F), rubber.evaluate(F, on_error="flag")
    fine = ours.status == pr.Status.OK
    assert fine[stretches.max(axis=1) < 0.99 * rubber.elastic.table.max_stretch].all()
    assert np.array_equal(ours.status == pr.Status.LOCKED, table.status == pr.Status.LOCKED)
    # Turned frames round differently, and the steep rim of the range magnifies that.
    assert error(ours.stress[fine], table.stress[fine]) < 1e-11
    assert error(ours.tangent[fine], table.tangent[fine]) < 1e-11
    assert np.isnan(ours.stress[~fine]).all()


def test_energy_keeps_its_digits_at_tiny_strain(exported):
    rubber, program = exported
    shear = np.array([1e-5, 1e-7, 1e-9])
    F = np.eye(3) + shear[:, None, None] * np.outer([1, 0, 0], [0, 1, 0])
    assert call(program, F).energy == pytest.approx(
        rubber.initial_shear_modulus * shear**2 / 2, rel=1e-6, abs=0
    )


def test_bad_points_get_a_status_and_nan(tmp_path):
    rubber, Status = material(), pr.Status
    cases = [
        (np.full((3, 3), np.nan), Status.NOT_FINITE),
        (np.diag([1, np.inf, 1]), Status.NOT_FINITE),
        (INVERTED, Status.INVERTED),
        (np.zeros((3, 3)), Status.INVERTED),
        (LOCKED, Status.LOCKED),
        (uniaxial(0.999 * rubber.lockup_stretch), Status.OUT_OF_RANGE),
        (1e200 * np.eye(3), Status.OUT_OF_RANGE),
        (1e-50 * np.eye(3), Status.OUT_OF_RANGE),
    ]
    ours = call(compiled(rubber, tmp_path), [F for F, _ in cases])
    assert list(ours.status) == [status for _, status in cases]
    assert all(np.isnan(values).all() for values in (ours.energy, ours.stress, ours.tangent))


def test_without_a_bulk_modulus_it_is_the_isochoric_part(tmp_path):
    rubber = material().replace(bulk_modulus=None)
    with pytest.warns(UserWarning, match="no bulk modulus"):
        program = compiled(rubber, tmp_path)
    assert error(call(program, states(rubber)).stress, rubber.evaluate(states(rubber)).stress) < 1e-12


def test_two_optimised_materials_link_into_cpp_and_keep_no_state(tmp_path):
    export({"rubber": material(), "Other-one": material("tube")}, "c", tmp_path)
    build(tmp_path, "gcc", "-std=c99", "-O2", *STRICT, "-c", "rubber.c", "Other_one.c")
    caller = ("-I.", "-include", "Other_one.h", "-x", "c++", CALLERS / "caller.c", "-x", "none")
    build(tmp_path, "g++", *STRICT, *caller, "rubber.o", "Other_one.o", "-o", "caller")
    F = states(material())
    assert error(call(tmp_path / "caller", F).stress, material().evaluate(F).stress) < 1e-12
    assert not writable_symbols(tmp_path / "rubber.o")


@pytest.mark.parametrize(
    "flags", ["-O2", "-O3 -march=native", "-O2 -DPOLYRUBBER_NO_DISPATCH", "-O2 -DPOLYRUBBER_PLAIN"]
)
def test_a_batch_with_awkward_points_at_every_place_is_its_single_points(tmp_path, flags):
    rubber = material("tube").replace(volumetric="simo-taylor")
    export({"rubber": rubber}, "c", tmp_path)
    build(tmp_path, "gcc", *flags.split(), *STRICT, "-shared", "-fPIC", "rubber.c", "-lm", "-o", "rubber.so")
    library, rng = ctypes.CDLL(tmp_path / "rubber.so"), np.random.default_rng(1)

    def batch(F):
        out = [np.full((len(F), size), 7.0) for size in (1, 9, 81)] + [np.full(len(F), 9, np.intc)]
        bad = library.rubber_evaluate_batch(ctypes.c_size_t(len(F)), *(a.ctypes for a in (F, *out)))
        assert bad == np.count_nonzero(out[3])
        return out

    rim = rubber.elastic.table.max_stretch
    singular = np.array([[0.1, 0.2, 0.3], [0.4, 0.5, 0.6], [0.7, 0.8, 0.9]])
    awkward = [
        np.full((3, 3), np.nan),
        np.diag([1, np.inf, 1]),
        INVERTED,
        LOCKED,
        singular,
        1e-50 * np.eye(3),
    ]
    awkward += [1e11 * uniaxial(2), np.eye(3), uniaxial(1 + 1e-7), uniaxial(rim), uniaxial(1.001 * rim)]
    F = (np.eye(3) + rng.uniform(-0.2, 0.2, (1499, 3, 3))) * rng.uniform(1, 2, (1499, 1, 3)) / 1.4
    F[:1496:17] = np.repeat(awkward, 8, axis=0)
    *ours, status = batch(F)
    *singles, expected = map(np.concatenate, zip(*(batch(one[None]) for one in F), strict=True))
    assert np.array_equal(status, expected) and set(status) == {0, 1, 2, 3, 4}
    fine = status == 0
    table = rubber.evaluate(F[fine])
    for values, single, python in zip(
        ours, singles, (table.energy, table.stress, table.tangent), strict=True
    ):
        assert np.isnan(values[~fine]).all()
        assert error(values[fine], single[fine]) < 1e-12
        assert error(values[fine], python) < 1e-11
    assert ours[0][:1496:17][64:72] == pytest.approx(singles[0][:1496:17][64:72], rel=1e-9, abs=0)


@pytest.mark.parametrize("compiler", ["gcc -std=c99", "g++ -x c++"])
def test_a_batch_of_any_length_writes_its_own_points_alone(tmp_path, compiler):
    export({"rubber": material()}, "c", tmp_path)
    build(tmp_path, *compiler.split(), "-O2", "-shared", "-fPIC", "rubber.c", "-lm", "-o", "rubber.so")
    library = ctypes.CDLL(tmp_path / "rubber.so")
    F = np.eye(3) + np.random.default_rng(2).uniform(-0.2, 0.2, (32, 3, 3))
    expected = material().evaluate(F).stress
    for count in range(1, 21):
        stress = np.full_like(F, 7.0)
        assert not library.rubber_evaluate_batch(
            ctypes.c_size_t(count), F.ctypes, None, stress.ctypes, None, None
        )
        assert error(stress[:count], expected[:count]) < 1e-11
        assert (stress[count:] == 7).all()
