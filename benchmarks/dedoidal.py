"""Detections, delays and false alarms of the friction check, as given in docs/development/friction.md.

python benchmarks/dedoidal.py RECORDINGS_FOLDER [--hours 1000]
"""

import argparse
import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))  # so that it also runs as a script

from benchmarks import dedoidal_cases as cases

SHORT_MIXED_H = 50
WANTED_RISE = 1.35
WANTED_WITH_NO_TORQUE = 23  # of 24


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*titles):
    print()
    row(*titles)
    print("|" + "---|" * len(titles))


def spread(values, digits=0):
    known = [value for value in values if value is not None]
    return f"{min(known):.{digits}f} to {max(known):.{digits}f}" if known else "none"


def healthy(name, *benches):
    """A joint counts as judged if it had a ratio at any time."""
    histories = [history for bench in benches for history in bench.history]
    judged = sum(any(verdict.ratio is not None for _, verdict in history) for history in histories)
    hours = sum(bench.motion_s.sum() for bench in benches) / 3600
    alarms = sum(bench.alarms for bench in benches), sum(sum(bench.trend_alarms) for bench in benches)
    ratios = [ratio for bench in benches for ratio in bench.ratios]
    days = sum(len(bench.check.days(axis.index)) for bench in benches for axis in bench.axes)
    sustained = [verdict.trend.sustained for history in histories for _, verdict in history if verdict.trend]
    row(
        name,
        f"{hours:.3g}" if hours < 100 else f"{hours:.0f}",
        f"{judged} of {len(histories)}",
        spread(ratios, 2),
        days,
        f"{max(sustained):.2f}" if sustained else "none",
        "{} and {}".format(*alarms),
    )
    return not any(alarms)


def faulty(name, benches, wanted):
    """`wanted` has the states that a joint may end in."""
    states = [state for bench in benches for state in bench.states]
    delays = [delay for bench in benches for delay in bench.motion_until(*wanted) if bench.alarms]
    ratios = [verdict.ratio for bench in benches for verdict in bench.verdicts]
    counts = (states.count(state) for state in ("dedoidal", "suspect", "normal"))
    unjudged = states.count("unknown") + states.count("learning")
    row(name, *counts, unjudged, spread(ratios, 2), spread(delays))
    return all(state in wanted for state in states)


def healthy_header(title):
    titles = "Joint-hours of motion", "Joints judged", "Ratio", "Daily figures", "Highest sustained"
    header(title, *titles, "False alarms: mesh and trend")


SIMULATED_SIGNALS = (
    ("", ()),
    (", no temperature", cases.NO_TEMPERATURE),
    (", no torque", cases.NO_TORQUE),
    (", no torque or positions", cases.CURRENT_ONLY),
)


def healthy_table(folder, mixed, hours):
    healthy_header("Healthy")
    passed = [healthy(f"`{name}`", cases.looped_for_days(folder, name)) for name in cases.FILES]
    for name, options in (
        ("UR10e, switching programmes", {}),
        ("The same, with 5 kg that the torque does not show", {"hidden_kg": 5}),
        ("The same, with 10 kg that the torque does not show", {"hidden_kg": 10}),
        ("The same, with 10 kg and no torque", {"hidden_kg": 10, "without": cases.NO_TORQUE}),
        ("The same, with 10 kg and no torque or positions", {"hidden_kg": 10, "without": cases.CURRENT_ONLY}),
    ):
        passed.append(healthy(name, *cases.both_orders(cases.switching_for_days, folder, **options)))
    for name, without in SIMULATED_SIGNALS:
        benches = [cases.cold_starts(warm, without) for warm in (False, True)]
        benches += [cases.overrides(without), cases.lasting_changes(without)]
        passed.append(healthy(f"Simulated changes{name}", *benches))
    passed.append(healthy(f"Simulated mixed duty, {hours:g} h", mixed))
    hours = min(hours, SHORT_MIXED_H)
    no_torque = [cases.mixed_duty(hours, seed, without=cases.NO_TORQUE) for seed in (102, 103)]
    passed.append(healthy(f"Simulated mixed duty, 2 × {hours:g} h, no torque", *no_torque))
    return all(passed)


def held_out_healthy_table(folder, hours):
    healthy_header("Healthy, held out")
    passed = [healthy(f"`{name}`", cases.looped_for_days(folder, name)) for name in cases.HELD_OUT]
    for name, without in (("", ()), (", no torque", cases.NO_TORQUE)):
        benches = [
            cases.switching_for_days(folder, first, second, without=without)
            for first in cases.PROGRAMMES
            for second in cases.HELD_OUT
        ]
        passed.append(healthy(f"Switching to each of them{name}", *benches))
    for name, without in SIMULATED_SIGNALS:
        benches = [cases.lasting_changes(without, seed) for seed in cases.HELD_OUT_SEEDS]
        passed.append(healthy(f"Simulated lasting changes{name}", *benches))
    for seed, (name, without) in zip(cases.HELD_OUT_SEEDS, SIMULATED_SIGNALS[::2], strict=True):
        bench = cases.mixed_duty(hours, seed, without=without)
        passed.append(healthy(f"Simulated mixed duty, {hours:g} h{name}", bench))
    return all(passed)


def rise(name, case, factors=(1.25, 1.3, 1.35, 1.4, 1.5)):
    """Joints warned of, for each rise. Larger ones are not tried once one is found on every joint."""
    cells, smallest = [], None
    for factor in factors:
        if smallest and factor > WANTED_RISE:
            cells.append("")
            continue
        found = [alarm for bench in case(factor) for alarm in bench.trend_alarms]
        cells.append(f"{sum(found)} of {len(found)}")
        smallest = (smallest or factor) if all(found) else None
    row(name, *cells)
    return smallest is not None and smallest <= WANTED_RISE


def rise_table(folder):
    def recorded(*orders, without=()):
        return lambda factor: [cases.slow_rise(folder, names, factor, without) for names in orders]

    def simulated(*seeds):
        return lambda factor: [cases.simulated_rise(factor, seed=seed) for seed in seeds]

    alone = [(name,) for name in cases.PROGRAMMES]
    header("A rise over two weeks, to", "1.25", "1.3", "1.35", "1.4", "1.5")
    passed = [
        rise("UR10e, one programme", recorded(*alone)),
        rise("UR10e, two programmes by turns", recorded(cases.PROGRAMMES, cases.PROGRAMMES[::-1])),
    ]
    rise("UR10e, one programme, no torque", recorded(*alone, without=cases.NO_TORQUE))
    rise("Simulated, from cold each day", simulated(1))
    rise("Held out: UR10e, one programme", recorded(*[(name,) for name in cases.HELD_OUT_MOVING]))
    rise("Held out: simulated", simulated(*cases.HELD_OUT_SEEDS))
    return all(passed)


def faulty_table(folder, mixed):
    header(
        "Injected friction", "dedoidal", "suspect", "normal", "No verdict", "Last ratio", "Delay, s of motion"
    )
    flagged = "suspect", "dedoidal"
    wanted = {3: ("dedoidal",), 2.5: ("dedoidal",), 2: flagged, 1.2: ("normal",)}
    passed = [
        faulty(f"UR10e × {factor}", cases.ur10e_faults(folder, factor), wanted[factor]) for factor in wanted
    ]
    faulty("UR10e × 2.5, at 1 Hz", cases.ur10e_faults(folder, 2.5, every=95), flagged)
    no_torque = cases.ur10e_faults(folder, 2.5, without=cases.NO_TORQUE)
    faulty("UR10e × 2.5, no torque", no_torque, flagged)
    passed.append(sum(bench.alarms for bench in no_torque) >= WANTED_WITH_NO_TORQUE)
    faulty(
        "UR10e × 2.5, no torque or positions",
        cases.ur10e_faults(folder, 2.5, without=cases.CURRENT_ONLY),
        flagged,
    )
    faulty(
        "UR10e × 2.5, with 5 kg that the torque does not show",
        cases.ur10e_faults(folder, 2.5, hidden_kg=5),
        flagged,
    )
    for name in ("ur3e-rtde.csv", "kinova-gen3.csv", "ur3-cobotops.xlsx"):
        faulty(f"`{name}` × 2.5", [cases.looped_fault(folder, name, 2.5)], flagged)
    faulty("Simulated × 2.5, after the mixed duty", [cases.simulated_fault(mixed, 2.5)], flagged)
    for name, without in (("", ()), (", no torque", cases.NO_TORQUE)):
        benches = cases.ur10e_faults(folder, 2.5, without=without, faulty=cases.HELD_OUT_MOVING)
        faulty(f"Held out: UR10e × 2.5{name}", benches, flagged)
    return all(passed)


def carried_part_table():
    """A known limit: with no torque, nothing shows a part that is picked up."""
    header("Signal for the load", "Programmes with a false alarm, of 100", "Held out, of 50")
    for name, without in (("Torque", ()), ("Positions", cases.NO_TORQUE), ("Neither", cases.CURRENT_ONLY)):
        runs = cases.pick_and_place(without), cases.pick_and_place(without, cases.HELD_OUT_SEEDS)
        row(name, *(sum(bench.alarms > 0 for bench in benches) for benches in runs))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=os.environ.get("RECORDINGS"))
    parser.add_argument("--hours", type=float, default=1000, help="of mixed duty; 1000 take about 15 minutes")
    given = parser.parse_args()
    files = *cases.FILES, *cases.HELD_OUT
    if given.folder is None or not all((given.folder / name).is_file() for name in files):
        parser.error(f"name the folder that holds {', '.join(files)}, or set RECORDINGS")
    mixed = cases.mixed_duty(given.hours)
    passed = [
        healthy_table(given.folder, mixed, given.hours),
        held_out_healthy_table(given.folder, min(given.hours, SHORT_MIXED_H)),
        faulty_table(given.folder, mixed),
        rise_table(given.folder),
    ]
    carried_part_table()
    sys.exit(0 if all(passed) else "A healthy case raised an alert, or a UR10e fault was missed.")


if __name__ == "__main__":
    main()
