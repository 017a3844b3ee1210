"""Which cells an instance watches: those that `--cell` names, corrected by the moves in its store."""

import sqlite3
from dataclasses import replace

from monitor.config.load import Config, with_cells
from monitor.store.database import read_meta, write_meta
from monitor.store.moves import MoveRecord, read_moves


def cells_of(config: Config) -> set[str]:
    """The robots in no cell count as the cell ""."""
    return {axis.cell or "" for axis in config.fleet.axes}


def _in_file(config: Config) -> set[str]:
    return {robot.cell or "" for robot in config.settings.robots.values()}


def with_moves(config: Config, record: MoveRecord) -> Config:
    if not record.cells:
        return config
    named = _in_file(config) if config.named_cells is None else config.named_cells
    here = {cell for cell, moved in record.cells.items() if moved.is_here}
    cells = (set(named) - record.cells.keys() | here) & _in_file(config)
    unfinished = record.unfinished
    released = unfinished.move.cell if unfinished and unfinished.state == "released" else None
    config = config if cells == cells_of(config) else with_cells(config, cells)
    return replace(config, released_cell=released)


def overruled_flags(config: Config, record: MoveRecord) -> list[str]:
    """A sentence for each cell about which `--cell` and the store differ."""
    notes = []
    for cell, moved in record.cells.items():
        is_named = config.named_cells is None or cell in config.named_cells
        if moved.is_here and not is_named:
            notes.append(f"The cell {cell} is watched here, because it was moved here from {moved.peer}.")
        elif is_named and not moved.is_here:
            notes.append(f"The cell {cell} is not watched here, because it was moved to {moved.peer}.")
    return notes


def note_cells(db: sqlite3.Connection, config: Config) -> None:
    """For the commands that are run on this store."""
    write_meta(db, "cells", sorted(cells_of(config)) if config.fleet.partial else None)
    write_meta(db, "named_cells", None if config.named_cells is None else sorted(config.named_cells))


def as_last_run(config: Config, db: sqlite3.Connection) -> Config:
    """With no cell named, or the same ones as the service was given, a command means the service's cells."""
    if config.named_cells is not None:
        record = read_moves(db)
        if sorted(config.named_cells) != read_meta(db, "named_cells"):
            record = MoveRecord({cell: moved for cell, moved in record.cells.items() if not moved.is_here})
        return with_moves(config, record)
    cells = read_meta(db, "cells")
    if cells is None or (cells and _in_file(config).isdisjoint(cells)):
        return config
    return replace(with_cells(config, cells), named_cells=frozenset(cells))
