"""Tabulated variants against their direct sums, and the cache on disk."""

import os
import shutil
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import polyrubber as pr
from brute_force import BIMODAL, differences, states, uniaxial, worst
from polyrubber.kernel.elastic import isochoric
from polyrubber.kernel.table.builder import build_tables

NETWORK = pr.Network(BIMODAL)


@pytest.mark.parametrize(
    ("network", "variant"),
    [
        (NETWORK, {"junction": "exact"}),
        (NETWORK, {"junction": "linearized"}),
        (NETWORK, {"fluctuations": True}),
        (pr.Network({8: 0.4, 30: 0.6}, 3, "worm-like"), {"junction": "exact", "entanglement_modulus": 0.2}),
        (pr.Network({8: 0.5, 20: 0.5}), {"limit": "soft-rotation", "beta": 0.5}),
        (pr.Network({8: 1}), {"limit": "thermal", "torsion": 3}),
    ],
    ids=lambda x: str(x) if isinstance(x, dict) else "",
)
def test_a_table_matches_its_direct_sum_up_to_90_percent_of_lockup(network, variant):
    material = pr.Material(network, 0.5, **variant)
    F = states(24, 0.9 * material.lockup_stretch)
    fast, direct = material.evaluate(F), material.replace(method="quadrature").evaluate(F)
    assert worst(fast.energy, direct.energy) < 1e-5
    assert worst(fast.stress, direct.stress) < 1e-5
    assert worst(fast.tangent, direct.tangent) < 1e-3
    assert worst(differences(material, F[0], 1e-6)[1][None], fast.tangent[:1]) < 1e-6
    assert np.abs(material.evaluate(np.eye(3)).stress).max() < 1e-14


def test_past_the_table_there_is_a_status_and_no_extrapolation():
    material = pr.Material(NETWORK, 0.5, junction="exact")
    F = [uniaxial(share * material.lockup_stretch) for share in (0.95, 0.97, 1.01)]
    assert material.evaluate(F, on_error="flag").status.tolist() == [
        0,
        pr.Status.OUT_OF_RANGE,
        pr.Status.LOCKED,
    ]
    with pytest.raises(pr.DeformationError, match=r"table ends.*quadrature"):
        material.evaluate(F[1])


def test_a_table_ends_where_its_direct_sum_fails():
    plan = pr.Material(NETWORK, 1).elastic.isochoric.plan(None)

    def failing(strains, accuracy):
        jets, status = plan.direct(strains, accuracy)
        return jets, np.where(strains[:, 0] > np.log(3), pr.Status.NOT_CONVERGED, status)

    assert 2.7 < build_tables(replace(plan, direct=failing))[0].max_stretch < 3


@pytest.fixture
def builds(tmp_path, monkeypatch):
    """Counts the tables built, with an empty cache."""
    monkeypatch.setenv("POLYRUBBER_CACHE", str(tmp_path / "cache"))
    plans = []
    monkeypatch.setattr(isochoric, "build_tables", lambda plan: plans.append(plan) or build_tables(plan))
    return plans


def stress(chains=None, shear_modulus=1, network=(), **keywords):
    material = pr.Material(pr.Network(chains or {4: 1}, **dict(network)), shear_modulus, **keywords)
    return material.evaluate(uniaxial(1.5)).stress


def test_the_cache_is_keyed_by_every_input(builds):
    first = stress()
    np.testing.assert_array_equal(stress(), first)
    np.testing.assert_allclose(stress(shear_modulus=2, bulk_modulus=9), 2 * first, atol=1e-13)
    assert len(builds) == 1
    others = [
        stress({4.000000001: 1}),
        stress(network={"rest_length": "sqrt-n"}),
        stress(network={"sites": [[1, 0, 0], [0, 1, 0], [0, 0, 1], [-1, -1, -1]]}),
        stress(network={"link_stiffness": 50}),
        stress({pr.Species(4, "worm-like"): 1}),
        stress(entanglement_modulus=0.1),
        stress(entanglement_modulus=0.1, tube_exponent=0.5),
        stress(fluctuations=True),
    ]
    assert len(builds) == 1 + len(others)


def test_no_change_of_moduli_builds_a_table_and_every_mix_is_accurate(builds, tmp_path):
    first = pr.Material(NETWORK, 0.5, entanglement_modulus=0.2, tube_exponent=0.7)
    F = states(12, 0.9 * first.lockup_stretch)
    first.evaluate(F)
    shutil.rmtree(tmp_path / "cache")
    network_alone = pr.Material(NETWORK, 1, method="quadrature").evaluate(F)
    stretches = np.linalg.svd(F, compute_uv=False) / np.cbrt(np.linalg.det(F))[:, None]
    tube_alone = 2 / 0.7**2 * (stretches**-0.7 - 1).sum(axis=1)
    for shear, tube in [(2, 0.2), (1e-4, 1), (1, 1e-4)]:
        mixed = first.replace(shear_modulus=shear).replace(entanglement_modulus=tube)
        fast, direct = mixed.evaluate(F), mixed.replace(method="quadrature").evaluate(F)
        assert worst(fast.energy, shear * network_alone.energy + tube * tube_alone) < 1e-6
        assert worst(fast.stress, direct.stress) < 1e-6
        assert worst(fast.tangent, direct.tangent) < 1e-3
    assert len(builds) == 1
    steeper = first.replace(tube_exponent=2).evaluate(F).energy
    assert worst(steeper, 0.5 * network_alone.energy + 0.1 * (stretches**-2 - 1).sum(axis=1)) < 1e-6


def test_a_tube_terms_tables_come_back_from_the_disk_for_any_moduli(builds):
    first = stress(entanglement_modulus=0.1)
    stress(shear_modulus=3, entanglement_modulus=0.7)
    np.testing.assert_array_equal(stress(entanglement_modulus=0.1), first)
    assert len(builds) == 1


def test_the_disk_keeps_the_tables_used_last_within_its_limit(builds, tmp_path, monkeypatch):
    folder = tmp_path / "cache" / "tables"
    for age, segments in enumerate((4.002, 4.001, 4.0), 1):
        before = set(folder.glob("*"))
        stress({segments: 1})
        (new,) = set(folder.glob("*")) - before
        os.utime(new, (age, age))
    limit = 1.15 * sum(path.stat().st_size for path in folder.iterdir())
    monkeypatch.setenv("POLYRUBBER_DISK_CACHE_MB", str(limit / 2**20))
    for segments in (4.002, 4.003, 4.002, 4.0):
        stress({segments: 1})
    assert len(builds) == 4
    assert sum(path.stat().st_size for path in folder.iterdir()) <= limit
    stress({4.001: 1})
    assert len(builds) == 5


def test_the_thermal_sum_keeps_no_more_memory_than_the_limit(monkeypatch):
    def kept_after_a_sweep(megabytes, torsions):
        monkeypatch.setenv("POLYRUBBER_MEMORY_CACHE_MB", str(megabytes))
        tracemalloc.start()
        for torsion in torsions:
            pr.CrossLink([8, 20, 20, 20]).energy(uniaxial(1.5), "thermal", torsion=torsion)
        kept = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return kept / 2**20

    pr.CrossLink([8, 20, 20, 20]).energy(uniaxial(1.5), "thermal", torsion=20)  # compiling allocates too
    assert kept_after_a_sweep(500, np.linspace(21, 24, 16)) > 2
    assert kept_after_a_sweep(0.5, np.linspace(21.1, 24.1, 16)) < 0.75


def test_a_table_of_the_plain_sum_does_not_pass_for_the_default(builds):
    plain = pr.Material(pr.Network({4: 1}), 1, method="quadrature", rule="bazant-oh")
    assert plain.elastic.table.max_stretch < plain.replace(method="auto", rule=None).elastic.table.max_stretch
    assert len(builds) == 2


@pytest.mark.parametrize(
    "damage", [lambda data: data[:100], lambda data: b"", lambda data: data[:-3] + b"bad"]
)
def test_a_damaged_file_is_built_again(builds, tmp_path, damage):
    first = stress()
    (path,) = tmp_path.rglob("*.table")
    path.write_bytes(damage(path.read_bytes()))
    np.testing.assert_array_equal(stress(), first)
    np.testing.assert_array_equal(stress(), first)
    assert len(builds) == 2


def test_a_folder_that_cannot_be_written_costs_only_time(builds, tmp_path):
    (tmp_path / "cache").write_text("Even root cannot make a folder here.")
    np.testing.assert_array_equal(stress(), stress())
    assert len(builds) == 2


def test_four_processes_starting_at_once(builds, tmp_path):
    script = (
        "import numpy, polyrubber as pr\n"
        "print(pr.Material(pr.Network({4: 1}), 1).evaluate(numpy.diag([1.5, 1, 1])).energy)"
    )
    processes = [
        subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) for _ in range(4)
    ]
    assert len({float(process.communicate(timeout=300)[0]) for process in processes}) == 1
    assert len(list((tmp_path / "cache" / "tables").iterdir())) == 1
    stress()
    assert not builds
