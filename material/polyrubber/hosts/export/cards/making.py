"""From named materials to the files of their cards, and a report on each."""

import math

import numpy as np

from polyrubber import Material, __version__
from polyrubber.errors import choice
from polyrubber.hosts.export.cards.carrying import Report, density_for, host_law
from polyrubber.hosts.export.cards.check import one_element
from polyrubber.hosts.export.cards.choosing import AIM, choose
from polyrubber.hosts.export.cards.codes.base import Card, Code
from polyrubber.hosts.export.cards.comparing import cycle_errors, free_face_error
from polyrubber.hosts.export.cards.law import Law
from polyrubber.hosts.export.cards.plot import error_plot
from polyrubber.hosts.export.cards.region import MODES, Samples, checked_stretch
from polyrubber.hosts.export.cards.stability import elliptic_to, stable_to
from polyrubber.hosts.export.common import NamedMaterial
from polyrubber.kernel.runtime.progress import progress_bar

#: Memory is also compared at these stretches, since a host's branches part from ours as the strain grows.
_SMALL_STRETCHES = (1.1, 1.5)


def card_files(
    code: Code, materials: list[NamedMaterial], stretch: float | None, density: float | None, form: str | None
) -> tuple[dict[str, bytes], dict[str, Report]]:
    """Each by name."""
    form = None if form is None else choice("form", form, ("ogden", "polynomial"))
    files: dict[str, bytes] = {}
    reports = {}
    for number, named in enumerate(materials, 1):
        name, material, report = named.name, named.material, Report()
        code.check_name(name)
        reach = checked_stretch(name, material, stretch)
        mass = density_for(code, name, material, density, report)
        samples = Samples.of(material, reach)
        with progress_bar(f"Fitting the card for {name}", "usually in under 10 s"):
            law = host_law(code, choose(code, material, samples, form), material, samples, report)
            _report_fit(code, law, material, samples, report)
            _report_stability(law, material, reach, report)
            _report_memory(code, law, material, reach, report)
        check = one_element(law, reach, mass if code.explicit else None)
        stem, table = f"{name}_{code.name}", check.table()
        expected = [
            f"A check of the card for {name}: one unit cube, pulled along x with free sides.",
            code.run.format(job=f"{stem}_check"),
            f"They should be these, within {'1' if code.explicit or law.branches else '0.1'}%:",
            *(f"    {line}" for line in table),
            *_unconfirmed(code, law),
        ]
        card = Card(name, number, law, mass)
        texts = code.files(card, check, f"{stem}_check", _about(code, named, report), expected)
        texts["_check.csv"] = "\n".join([*table, ""])
        files |= {stem + end: text.encode("ascii") for end, text in texts.items()}
        worst = _percent(samples.worst(law.energy))
        title = f"{name} for {code.title}: {law.energy.form}, worst error {worst}{_scope(material)}"
        files[f"{stem}.png"] = error_plot(title, samples, law.energy, report.misses)
        reports[name] = report
    return files, reports


def _report_fit(code: Code, law: Law, material: Material, samples: Samples, report: Report) -> None:
    stretch, errors = samples.stretches[-1], samples.errors(law.energy)
    at, mode = np.unravel_index(errors.argmax(), (len(samples.stretches), len(samples.modes)))
    nearest = min(MODES, key=lambda name: abs(MODES[name] - samples.modes[mode]))
    worst = samples.worst(law.energy)
    report.summary += [
        f"The card is {law.energy.form}, fitted in every mode up to a stretch of {stretch:g}.",
        f"Error in stress there{_scope(material)}: worst {_percent(worst)} (near {nearest} at "
        f"{samples.stretches[at]:.3g}), RMS {_percent(samples.rms(errors))}.",
    ]
    if law.bulk_modulus:
        force = free_face_error(law, material, stretch)
        report.summary += [
            f"Error in the force of the standard tests, with change of volume: {_percent(force)}."
        ]
        worst = max(worst, force)
    if worst > AIM:
        report.misses.append(
            f"The card is up to {_percent(worst)} off the true material, where the aim is {AIM:.0%}. Give a "
            "smaller --stretch if your part allows it, or use a host that takes the material as source code."
        )


def _scope(material: Material) -> str:
    return " on a slow first loading" * material.has_memory


def _report_stability(law: Law, material: Material, stretch: float, report: Report) -> None:
    stable, lockup = stable_to(law.energy, stretch), material.lockup_stretch
    report.summary += [
        "It has Drucker stability as far as was checked, which is three times that stretch or more."
        if math.isinf(stable)
        else f"It has Drucker stability up to a stretch of {math.floor(100 * stable) / 100:g}, and not beyond.",
        f"Past {stretch:g} it is not the material"
        + ("." if math.isinf(lockup) else f": that locks at {lockup:.3g}, and the card never does."),
    ]
    if math.isfinite(elliptic := elliptic_to(law.energy, stretch)):
        report.misses.append(
            f"The card loses ellipticity beyond a stretch of {math.floor(100 * elliptic) / 100:g}, where bands can "
            "form and results depend on the mesh. Give a smaller --stretch, or try another --form. "
            "Material.stability tells whether the true material does so too."
        )


def _report_memory(code: Code, law: Law, material: Material, stretch: float, report: Report) -> None:
    """Against all of the material, so that what was dropped counts too."""
    if not material.has_memory:
        return
    stretches = [*(x for x in _SMALL_STRETCHES if x < stretch), stretch]
    errors = cycle_errors(law, material, stretches)
    sizes = ", ".join(f"{_percent(error)} to {x:g}" for error, x in zip(errors, stretches, strict=True))
    report.summary += [f"In a pull, hold and return, the error over the peak stress is {sizes}."]
    report.notes += _unconfirmed(code, law)
    if errors.max() > AIM:
        advice = (
            f"{code.title}'s branches are ours only at small strain. For a slow loading, export the material "
            "without its viscous branches. "
        ) * bool(law.branches)
        report.misses.append(
            f"In a pull, hold and return, the card is up to {_percent(errors.max())} off the true material. "
            f"{advice}For the true law, use a host that takes the material as source code."
        )


def _unconfirmed(code: Code, law: Law) -> list[str]:
    if code.branches_confirmed or not law.branches:
        return []
    assumed = (
        "Simo's convolution of stress" if law.relaxation == "simo" else "a convolution of the strain rate"
    )
    return [
        f"The figures with branches take {code.title}'s law as {assumed}. That was not tried in {code.title}."
    ]


def _about(code: Code, named: NamedMaterial, report: Report) -> list[str]:
    return [
        *(f"WARNING: {miss}" for miss in report.misses),
        f"The nearest built-in model of {code.title} to the material {named.name}, written by polyrubber "
        f"{__version__}. {code.use} Nothing is converted: stresses and times have the units of these:",
        *named.parameter_lines(),
        "",
        *report.summary,
        *(f"Note: {note}" for note in report.notes),
    ]


def _percent(error: float) -> str:
    """Rounded up, so that it is a bound."""
    places = 2 if error < 0.1 else 0
    return f"{math.ceil(error * 10 ** (2 + places)) / 10**places:.{places}f}%"
