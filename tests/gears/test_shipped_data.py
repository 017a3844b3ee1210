"""Every shipped row, against rules that a slip in transcription would break."""

from collections import Counter, defaultdict
from itertools import pairwise

import pytest

from monitor.gears.catalog import Catalog
from monitor.gears.consistency import gear_problems
from monitor.gears.gear import BASES

CATALOG = Catalog.load()
GEARS = CATALOG.gears()
TORQUES = (
    "rated_torque_nm",
    "average_torque_limit_nm",
    "repeated_peak_torque_nm",
    "momentary_peak_torque_nm",
)

# Kept as the makers' tables have them; docs/gears.md warns of the second.
ODD_AS_PRINTED = {("VHS-17-100", "momentary_peak_torque_nm"), ("BCS-17-120", "momentary_peak_torque_nm")}


def grouped(key, gears=GEARS):
    groups = defaultdict(list)
    for gear in gears:
        groups[key(gear)].append(gear)
    return groups.values()


def known(gears, name):
    return [value for gear in gears if (value := getattr(gear, name)) is not None]


def twins(series, other):
    """Pairs of the same size and ratio."""
    others = {(gear.size, gear.ratio): gear for gear in GEARS if gear.series == other}
    pairs = [(gear, others.get((gear.size, gear.ratio))) for gear in GEARS if gear.series == series]
    assert any(twin for _, twin in pairs)
    return [(gear, twin) for gear, twin in pairs if twin]


def test_every_row_is_there():
    assert len(GEARS) == 623
    assert len({gear.series for gear in GEARS}) == 20
    assert Counter(gear.maker for gear in GEARS) == {"Harmonic Drive": 275, "Sankai": 234, "Begema": 114}
    housed = CATALOG.gears(each_housing=True)
    assert len({gear.bearing for gear in housed if gear.bearing}) == 51  # 52 rows, two of them alike
    assert len({gear.stiffness for gear in GEARS if gear.stiffness}) == 54


def test_each_row_is_consistent_in_itself():
    for gear in CATALOG.gears(each_housing=True):
        assert list(gear_problems(gear)) == [], gear.model
        assert gear.basis in BASES
        assert gear.rated_life_h in (7000, 10_000)
        assert 1.5 <= gear.repeated_peak_torque_nm / gear.rated_torque_nm <= 3.7, gear.model
        assert 1.4 <= gear.momentary_peak_torque_nm / gear.repeated_peak_torque_nm <= 2.3, gear.model
        assert CATALOG.lubricant(None, gear).kind == "grease"


def test_a_larger_gear_is_stronger_stiffer_and_no_faster():
    for sizes in grouped(lambda gear: (gear.series, gear.ratio)):
        sizes.sort(key=lambda gear: gear.size)
        for name in (*TORQUES, "ratcheting_torque_nm", "buckling_torque_nm"):
            assert all(a < b for a, b in pairwise(known(sizes, name))), (sizes[0].model, name)
        for name in ("max_input_speed_rpm", "average_input_speed_limit_rpm", "max_input_speed_oil_rpm"):
            assert all(a >= b for a, b in pairwise(known(sizes, name))), (sizes[0].model, name)
        for a, b in pairwise(known(sizes, "stiffness")):
            assert a.t1_nm < b.t1_nm and a.k1_nm_per_rad < b.k1_nm_per_rad, sizes[0].model
        for a, b in pairwise(known(sizes, "bearing")):
            assert a.pitch_circle_mm < b.pitch_circle_mm and a.static_load_n < b.static_load_n
            assert a.dynamic_load_n < b.dynamic_load_n and a.moment_limit_nm < b.moment_limit_nm


def test_within_a_size_a_higher_ratio_carries_no_less():
    for ratios in grouped(lambda gear: (gear.series, gear.size)):
        ratios.sort(key=lambda gear: gear.ratio)
        for name in TORQUES[:3]:
            assert known(ratios, name) == sorted(known(ratios, name)), (ratios[0].model, name)
        for name in ("max_input_speed_rpm", "buckling_torque_nm"):
            assert len(set(known(ratios, name))) <= 1, (ratios[0].model, name)


@pytest.mark.parametrize(
    ("series", "other", "low", "high"),
    [
        *((series, "CSF", 1, 1) for series in ("CSF-mini", "CSF-2UP", "CSF-GH", "SHF", "VCS", "VHS")),
        *((series, "CSG", 1, 1) for series in ("SHG", "VCSG", "VHSG")),
        ("VCD", "CSD", 1, 1),
        ("VHD", "SHD", 1, 1),
        ("BHS", "BCS", 1, 1),
        ("BHSG", "BCSG", 1, 1),
        ("CSG", "CSF", 1.25, 1.35),
        ("CSD", "CSF", 0.63, 0.72),
        ("BCS", "CSF", 0.85, 0.98),
        ("BCSG", "CSG", 0.92, 1),
    ],
)
def test_a_series_keeps_its_proportion_to_its_counterpart(series, other, low, high):
    outliers = {
        (gear.model, name)
        for gear, twin in twins(series, other)
        for name in TORQUES
        if getattr(gear, name) and getattr(twin, name)
        if not low <= getattr(gear, name) / getattr(twin, name) <= high
    }
    assert outliers == {(model, name) for model, name in ODD_AS_PRINTED if model.startswith(f"{series}-")}


@pytest.mark.parametrize(
    ("code", "k1"),
    [("CSF-25-30", 10_000), ("CSF-25-50", 25_000), ("CSF-25-160", 31_000), ("SHD-25-100", 27_000)],
)
def test_stiffness_holds_from_its_ratio_up_to_the_next(code, k1):
    assert CATALOG.gear(code).stiffness.k1_nm_per_rad == k1


def test_only_second_hand_rows_ask_to_be_confirmed():
    assert {gear.basis for gear in GEARS if gear.advice} == {"secondary", "equivalent"}
    assert {gear.basis for gear in GEARS if not gear.advice} == {"printed", "realigned"}
