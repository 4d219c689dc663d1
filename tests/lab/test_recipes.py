"""A series of networks, the blend for a target, and fits with load sharing or scission."""

import json
import runpy

import numpy as np
import pytest

import polyrubber as pr
from polyrubber import lab
from polyrubber.cli import main
from support import ROOT, shared_file

TRUTH = {"kuhn_mass": 260, "link_stiffness": 400, "melt_modulus": 0.15, "conversion": 0.94}
SHELF = [700, 1500, 6000, 25000]


def silicone(masses, **keywords):
    return pr.Material.from_chemistry(masses, **{"polymer": "pdms", "temperature": 298} | keywords)


def write_series(folder, **own):
    """Synthetic curves of four blends."""
    lines = ["[polymer]", "density = 0.97"]
    for number, (short, top) in enumerate([(0.98, 1.9), (0.95, 2.3), (0.9, 2.8), (0.7, 3.5)]):
        masses, x = {900: short, 20000: 1 - short}, np.linspace(1, top, 15)
        stress = lab.curve(silicone(masses, **TRUTH | own), "uniaxial", x).stress
        np.savetxt(
            folder / f"{number}.csv",
            np.transpose([x, 1e3 * stress]),
            delimiter=",",
            header="stretch,stress (kPa)",
            comments="",
        )
        lines += [
            "[[network]]",
            f"name = '${short}^'",
            f"molar_masses = {list(map(list, masses.items()))}",
            f"uniaxial = '{number}.csv'",
        ]
        lines += ["conversion = 0.94"] * bool(own)
    (folder / "series.toml").write_text("\n".join(lines))
    return folder / "series.toml"


@pytest.mark.slow
def test_a_series_gives_back_its_constants_and_a_design_uses_them(tmp_path, capsys):
    assert main(["fit-series", str(write_series(tmp_path)), "--out", str(tmp_path / "out")]) == 0
    found = json.loads((tmp_path / "out" / "series.json").read_text())
    assert found["parameters"] == pytest.approx(TRUTH, rel=0.02)
    assert (
        max(found["left_out_error"], found["left_out_error_modulus_known"]) < 0.005 and not found["warnings"]
    )
    wanted = lab.curve(silicone({900: 0.85, 20000: 0.15}, **TRUTH), "uniaxial", np.linspace(1, 3, 12))
    designed = lab.design([900, 20000], wanted, polymer=tmp_path / "out" / "polymer.toml")
    assert designed.mole_fractions[900] == pytest.approx(0.85, abs=0.002)
    assert designed.model_error == round(found["left_out_error"], 4) and not designed.warnings
    assert (
        "goes beyond" in lab.design([900, 5e4], wanted, polymer=tmp_path / "out" / "polymer.toml").warnings[0]
    )
    with pytest.raises(pr.InputError, match="not their moduli"):
        lab.design([900], wanted, polymer=tmp_path / "out" / "polymer_modulus_known.toml")


def test_with_known_conversions_the_front_factor_is_fitted(tmp_path):
    series = write_series(tmp_path, front_factor=1.3)
    series.write_text(series.read_text().replace("density", "kuhn_mass = 260\nlink_stiffness = 400\ndensity"))
    assert main(["fit-series", str(series), "--out", str(tmp_path / "out")]) == 0
    found = json.loads((tmp_path / "out" / "series.json").read_text())["parameters"]
    assert found == pytest.approx({"melt_modulus": 0.15, "front_factor": 1.3}, rel=0.01)


def blends(short, **keywords):
    """Synthetic curves of five rows."""
    made = [{short: x, 18500: 1 - x} for x in (0.6, 0.8, 0.9)]
    x = np.linspace(1.2, 3, 5)
    return [
        (
            {"molar_masses": m},
            lab.Curve("uniaxial", x, lab.curve(silicone(m, **keywords), "uniaxial", x).stress, "MPa"),
        )
        for m in made
    ]


@pytest.mark.filterwarnings("ignore:A chain of 220")
def test_chains_lighter_than_a_segment_give_back_their_constants(tmp_path):
    known = {"link_stiffness": 160, "melt_modulus": 0.28, "conversion": 0.91, "front_factor": 1}
    result = lab.fit_series(series := blends(220), density=0.97, **known)
    assert result.parameters == pytest.approx({"kuhn_mass": 355}, rel=0.01) and result.left_out_error < 0.005
    result.save(tmp_path)
    found = lab.design([220, 18500], series[1][1], polymer=tmp_path / "polymer.toml")
    assert (
        found.mole_fractions[220] == pytest.approx(0.8, abs=0.002) and "counted as one" in found.warnings[0]
    )


@pytest.mark.parametrize("everywhere", [False, True])
def test_the_constants_keep_the_cure_that_they_were_fitted_with(everywhere, tmp_path):
    cure, known = {"functionality": 3, "sol_fraction": 0.06}, {"kuhn_mass": 200, "melt_modulus": 0.1}
    series = blends(880, **cure, **known, front_factor=2, link_stiffness=None)
    networks = series if everywhere else [(recipe | cure, curve) for recipe, curve in series]
    result = lab.fit_series(
        networks, polymer="pdms", link_stiffness=np.inf, **known, **cure if everywhere else {}
    )
    result.save(tmp_path)
    found = lab.design([880, 18500], series[1][1], polymer=tmp_path / "polymer.toml")
    assert found.mole_fractions[880] == pytest.approx(0.8, abs=0.002) and found.error < 0.003
    assert found.material.link_stiffness is None and found.material.functionality == {3: 1}


def test_a_long_table_is_split_by_its_network_column(tmp_path, capsys):
    lines, rows = ["[polymer]", "polymer = 'pdms'", "kuhn_mass = 355", "link_stiffness = 160"], []
    for label, (recipe, curve) in zip((7, 1, 12), blends(880, conversion=0.95), strict=True):
        rows += [f"{label},{x},{P}" for x, P in zip(curve.stretch, curve.stress, strict=True)]
        lines += ["[[network]]", "name = 'twin'", "uniaxial = 'all.csv'", f"specimen = {label}"]
        lines += [f"molar_masses = {list(map(list, recipe['molar_masses'].items()))}"]
    (tmp_path / "all.csv").write_text("\n".join(["Network,stretch,stress (MPa)", *rows]))

    def run(text):
        (tmp_path / "series.toml").write_text(text)
        status = main(["fit-series", str(tmp_path / "series.toml"), "--out", str(tmp_path / "out")])
        return status, "".join(capsys.readouterr())

    text = "\n".join(lines)
    assert run(text)[0] == 0
    found = json.loads((tmp_path / "out" / "series.json").read_text())["parameters"]
    assert found == pytest.approx({"melt_modulus": 0.28, "conversion": 0.95}, rel=0.01)
    status, said = run(text.replace("355", "300"))
    assert status == 2 and "other data or options" in said and "Parameters" not in said
    assert "no specimen 2. It has 7, 1, 12." in run(text.replace("specimen = 7", "specimen = 2"))[1]
    (tmp_path / "out").rename(tmp_path / "old")
    assert "have the same rows" in run(text.replace("specimen", "# specimen"))[1]


def test_a_label_may_stand_once_above_its_rows(tmp_path):
    (path := tmp_path / "a.csv").write_text("sample,stretch,stress,blend\n1,2,1,A\n2,3,2,\n3,2,3,B\n4,3,4,\n")
    assert lab.read_curve(path, "uniaxial", specimen="A").stress.tolist() == [1, 2]
    assert lab.read_curve(path, "uniaxial", specimen=2).stress.tolist() == [3, 4]
    path.write_text(path.read_text().replace("blend", "blend (-)").replace("B", "7.0"))
    assert lab.read_curve(path, "uniaxial", specimen=7).stress.tolist() == [3, 4]
    path.write_text(path.read_text().replace("blend", "note"))
    assert len(lab.read_curve(path, "uniaxial", specimen=1).stress) == 4


def test_a_design_says_what_it_does_not_know(tmp_path):
    def made(*curve, **keywords):
        return lab.design([18500], *curve, **{"polymer": "pdms"} | keywords)

    (tmp_path / "a.csv").write_text("stretch,stress\n1.5,200\n2,300")
    assert "taken as MPa" in made(lab.read_curve(tmp_path / "a.csv", "uniaxial")).warnings[0]
    assert "no upturn up to a stretch of 6" in made(upturn=1.5).warnings[0] and not made(upturn=6).warnings
    assert made(shear_modulus=0.2, functionality=3).model_error == 0.23
    assert made(shear_modulus=0.2, tube_exponent=0.2).model_error is None
    assert not made(shear_modulus=1, polymer="polybutadiene", kuhn_mass=100, melt_modulus=0.8).warnings


def test_a_network_that_is_left_out_has_no_say_in_its_prediction():
    recipes, x = [{"molar_masses": {mass: 1}} for mass in (4000, 8000, 16000)], np.linspace(1, 2, 8)
    curves = [lab.curve(silicone(**{"masses": r["molar_masses"]}), "uniaxial", x) for r in recipes]
    curves[0] = lab.Curve("uniaxial", x, 1.25 * curves[0].stress)
    fixed = {"kuhn_mass": 355, "link_stiffness": 160, "melt_modulus": 0.28}
    text = str(result := lab.fit_series(zip(recipes, curves, strict=True), polymer="pdms", fixed=fixed))
    assert text.splitlines()[4].split()[2] == "20.0%" and result.relative_rms < result.left_out_error


def test_the_standard_error_and_the_error_with_the_modulus_known():
    """The stress is proportional to front_factor, so both have closed forms."""
    known = {"kuhn_mass": 355, "link_stiffness": 160, "melt_modulus": 0, "conversion": 0.91}
    series, factors = blends(880, **known), np.array([1, 1.2, 1.5])
    bent = np.array([1, 1.1, 1.1, 1.1, 1.1])

    def fitted(scales):
        curves = [
            lab.Curve("uniaxial", c.stretch, x * c.stress) for (_, c), x in zip(series, scales, strict=True)
        ]
        return lab.fit_series(zip((r for r, _ in series), curves, strict=True), polymer="pdms", **known)

    without = [np.sum(1 / x) / np.sum(x**-2) for x in (np.delete(factors, i) for i in range(3))]
    found = json.loads(fitted(factors).files()["series.json"])["standard_errors"]["front_factor"]
    assert found == pytest.approx(np.std(without) * 2**0.5, rel=1e-3)
    errors = [np.linalg.norm((bent - 1) * c.stress) / np.linalg.norm(bent * c.stress) for _, c in series]
    assert fitted(np.outer(factors, bent)).left_out_error_modulus_known == pytest.approx(
        np.sqrt(np.mean(np.square(errors))), rel=1e-3
    )


def test_only_blends_within_reach_are_listed():
    text = str(lab.design([1100, 9000, 18500], polymer="pdms", shear_modulus=0.45))
    assert text.count("Also within reach") == 1


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("density = 0.97", "", "lacks density"),
        ("density", "densty", "Did you mean 'density'"),
        ("uniaxial = '0.csv'", "", "network 1 has no curve"),
        ("'0.csv'", "3", "must name a file"),
        ("[[900, 0.98]", "[[900, 98]", "sum to"),
        ("[polymer]\ndensity = 0.97", "", "needs a \\[polymer\\] table"),
    ],
)
def test_a_bad_series_file_is_refused(old, new, words, tmp_path, capsys):
    series = write_series(tmp_path)
    series.write_text(series.read_text().replace(old, new))
    assert main(["fit-series", str(series), "--out", str(tmp_path / "out")]) == 2
    assert words.replace("\\", "") in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.parametrize("masses", [{1500: 0.8, 25000: 0.2}, {6000: 1}, {700: 0.6, 6000: 0.3, 25000: 0.1}])
def test_a_synthetic_recipe_comes_back_from_its_curve(masses):
    found = lab.design(
        SHELF, lab.curve(silicone(masses), "uniaxial", np.linspace(1, 4.5, 20)), polymer="pdms"
    )
    assert found.reached and found.error < 0.003 and found.mole_fractions == pytest.approx(masses, abs=0.005)
    total = sum(mass * share for mass, share in masses.items())
    assert found.weight_fractions == pytest.approx(
        {mass: mass * x / total for mass, x in masses.items()}, abs=0.01
    )


def test_the_command_meets_a_modulus_a_stress_and_an_upturn(tmp_path, capsys):
    truth, x = silicone({1100: 0.85, 18500: 0.15}), np.linspace(1.01, 4, 3000)
    reduced = lab.curve(truth, "uniaxial", x).stress / (x - x**-2)
    upturn = x[(reduced > 1.2 * np.minimum.accumulate(reduced)).argmax()]
    stress, young = lab.curve(truth, "uniaxial", [2.5]).stress[0], 3 * truth.initial_shear_modulus
    for name, target in {"a": f"--upturn {upturn}", "b": f"--stress-at 2.5 {stress}"}.items():
        flags = f"design --polymer pdms --precursors 1100 18500 --youngs-modulus {young} {target}"
        assert main([*flags.split(), "--out", str(tmp_path / name)]) == 0
        found = json.loads((tmp_path / name / "design.json").read_text())
        assert found["blend"][0]["mole_fraction"] == pytest.approx(0.85, abs=0.002) and found["error"] < 0.003
        assert pr.load_material(tmp_path / name / "material.toml").modulus == pytest.approx(
            truth.modulus, rel=0.01
        )
    assert "about 23% off" in capsys.readouterr().out


def test_a_target_out_of_reach_gets_the_nearest_blend_and_a_failing_status(tmp_path, capsys):
    flags = "design --polymer pdms --precursors 1100 18500 --shear-modulus 0.8 --upturn 5"
    assert main([*flags.split(), "--out", str(tmp_path)]) == 1
    assert "No blend reaches the target" in capsys.readouterr().out
    assert main(flags.replace("shear-modulus 0.8", "youngs-modulus -1").split()) == 2
    assert "--youngs-modulus must be above zero, not -1" in capsys.readouterr().err
    assert "does not reach" in (tmp_path / "material.toml").read_text()
    rubber = lab.design([2000, 20000], polymer="natural-rubber", shear_modulus=1, upturn=4)
    assert rubber.model_error is None and "unknown" in str(rubber)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({}, "Give one target"),
        ({"upturn": 300}, "100% of strain is 2"),
        ({"stress": 2.0}, "a stretch and the nominal stress"),
        ({"shear_modulus": 0.4, "precursors": range(1000, 10000, 1000)}, "1 to 8 precursors"),
        ({"shear_modulus": 0.4, "precursors": [1.1, 18.5]}, "not kg/mol"),
        ({"shear_modulus": 0.4, "conversoin": 1}, "Did you mean 'conversion'"),
    ],
)
def test_a_bad_design_is_refused(keywords, words):
    with pytest.raises(pr.InputError, match=words):
        lab.design(**{"precursors": SHELF, "polymer": "pdms"} | keywords)


@pytest.mark.slow
def test_a_fit_finds_load_sharing_only_where_it_is():
    truth = pr.Material(pr.Network({4: 0.8, 80: 0.2}, link_stiffness=800), 0.5, load_sharing=True)
    for material in (truth, truth.replace(load_sharing=False)):
        curves = [lab.curve(material, mode, np.linspace(1, 4, 25)) for mode in ("uniaxial", "equibiaxial")]
        result = lab.fit(curves)
        assert result.material.load_sharing == material.load_sharing and result.relative_rms < 1e-3
        assert (
            ("no-load-sharing" in result.comparison)
            == material.load_sharing
            == ("share the load" in str(result))
        )
    assert lab.fit(curves, load_sharing=True).material.load_sharing


def test_a_fit_of_scission_needs_unloading_and_two_lengths():
    rising = lab.Curve("uniaxial", x := np.linspace(1, 3, 30), x - x**-2)
    with pytest.raises(pr.InputError, match="No curve unloads"):
        lab.fit(rising, scission=True)
    with pytest.raises(pr.InputError, match="length_ratio above 1"):
        lab.fit(rising, scission=True, fixed={"length_ratio": 1})
    with pytest.raises(pr.InputError, match="Add --scission"):
        lab.fit(rising, fixed={"scission_onset": 0.8})


@pytest.mark.slow
def test_synthetic_scission_comes_back():
    truth = pr.Material(pr.Network({8: 0.6, 120: 0.4}), 0.5, scission=pr.Scission(0.65, 0.93))
    cycles = lab.curve(truth, "uniaxial", lab.cycles([2.1, 2.4, 3.2, 6], points=20))
    result = lab.fit(cycles, scission=True, fixed={"short_spread": 0})
    expected = {
        "short_segments": 8,
        "length_ratio": 15,
        "short_fraction": 0.6,
        "scission_onset": 0.65,
        "scission_rupture": 0.93,
    }
    assert {name: result.parameters[name] for name in expected} == pytest.approx(expected, rel=0.02)
    assert result.relative_rms < 1e-3 and result.material.link_stiffness is None


@pytest.mark.slow
def test_ducrots_triple_network(tmp_path):
    path = shared_file("data/ducrot2014_triple_network.csv")
    assert main(["fit", "--uniaxial", str(path), "--scission", "--out", str(tmp_path)]) == 0
    (stretch, stress, *_), rubber = (
        np.loadtxt(path, delimiter=",", skiprows=1).T,
        pr.load_material(tmp_path / "material.toml"),
    )
    error = np.linalg.norm(lab.curve(rubber, "uniaxial", stretch).stress - stress) / np.linalg.norm(stress)
    found = json.loads((tmp_path / "fit.json").read_text())
    assert error < 0.05 and found["relative_rms"] == pytest.approx(error, abs=0.002)
    assert any("Ellipticity is lost" in text for text in found["warnings"])


@pytest.mark.slow
def test_measured_silicones():
    data, benchmark = shared_file("data"), runpy.run_path(str(ROOT / "benchmarks" / "recipes.py"))
    networks = benchmark["measured"](data)
    result = lab.fit_series(networks[660], density=0.97)
    assert result.left_out_error < 0.13 and result.left_out_error_modulus_known < 0.09
    with pytest.warns(UserWarning):
        errors = [
            benchmark["error_of"](silicone(r["molar_masses"]), c) for own in networks.values() for r, c in own
        ]
        assert len(errors) == 19 and benchmark["rms"](errors) < 0.2
        assert np.median(benchmark["modulus_errors"](data)) < 0.24
