import pytest
from pytest import approx

from monitor.base.errors import InputError
from monitor.sizing.cycle import read_cycle


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "cycle.csv").write_text(text)
        return read_cycle(tmp_path / "cycle.csv")

    return read


@pytest.mark.parametrize(
    "text",
    [
        "duration,torque,speed\n1.5,100,30\n0.5,-200,-10\n1,0,0",
        "phase,speed_rpm,torque_nm,torque_source,time_s\nup,30,100,cad,1.5\ndown,10,200,cad,.5\nwait,0,0,,1",
        "Lift axis\n\nTime (ms);Torque [kN·m];Output speed (°/s)\n1500;0,1;180\n500;0,2;60\n1000;0;0",
        "duration\ttorque\tspeed\ns\tN m\trad/s\n1.5\t100\t3.14159265\n0.5\t200\t1.04719755\n1\t0\t0",
    ],
)
def test_the_same_cycle_written_in_several_ways(read, text):
    duty = read(text)
    assert (duty.duration_s, duty.torque_nm.peak, duty.speed_rpm.peak) == approx((3, 200, 30))
    assert duty.average_speed_rpm == approx(50 / 3)
    assert duty.torque_nm.mean(3) == approx(100 * 1.7 ** (1 / 3))


def test_a_torque_held_at_standstill_is_a_peak_but_no_wear(read):
    torque = read("duration,torque,speed\n1,100,10\n9,300,0").torque_nm
    assert (torque.mean(3), torque.peak) == approx((100, 300))


def test_bearing_loads_are_weighted_by_revolutions(read):
    duty = read("duration,torque,speed,radial_load (kN)\n1,5,30,1\n1,5,10,2")
    assert (duty.radial_load_n.mean(3), duty.radial_load_n.peak) == approx((1000 * 2.75 ** (1 / 3), 2000))
    assert duty.axial_load_n is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("duration,torque\n1,2", "no column 'speed'"),
        ("t,torque,speed\n0,2,3\n1,2,3", "no column 'duration'.*for a recording, give --config and --axis"),
        ("time,torque,speed\n0,2,3\n1,2,3\n2,2,3", "as timestamps do"),
        ("duration,time,torque,speed\n1,1,2,3", "both 'duration' and 'time'"),
        ("duration,torque (lbf ft),speed\n1,2,3", "the unit 'lbf ft'"),
        ("duration,torque,speed,radial_lbf\n1,2,3,4", "the unit 'lbf'"),
        ("duration,torque,speed\n1,2,3\n-1,2,3", "line 3: duration: a phase cannot last -1"),
        ("duration,torque,speed\n1,2,3\n1,,3", "line 3: torque: has no value"),
        ("duration,torque,speed\n1,2,3\n1,high,3", "line 3: torque: 'high' is not a number"),
        ("duration,torque,speed\n1,1e300,3", "too large"),
        ("duration,torque,speed\n1,2,0", "never turns"),
        ("duration,torque,speed\n", "cycle.csv"),
    ],
)
def test_a_bad_table_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
