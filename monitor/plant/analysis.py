"""Recordings, through the same pipeline as live telemetry."""

import time

import numpy as np

from monitor.base.arrays import Floats
from monitor.config.load import Config
from monitor.ledger.ledgers import Ledgers
from monitor.plant.plant import Plant
from monitor.recordings import Paths, read_recording
from monitor.samples.batch import Batch
from monitor.timeline.clock import Origin


def analyze_recording(
    paths: Paths, config: Config, *, robot: str | None = None, progress: bool = False
) -> Plant:
    """A plant of its own, in memory, that has seen this recording and nothing else."""
    plant = Plant.in_memory(config)
    add_recording(plant, paths, Origin.FILE, robot=robot, progress=progress)
    return plant


def add_recording(plant: Plant, paths: Paths, origin: Origin, *, robot: str | None, progress: bool) -> None:
    now, batch = time.time(), Batch()
    with plant.transaction(now) as transaction:
        heard_at = transaction.state.ledgers["arrived_at"].copy()

    def reject(reason: str, detail: str, count: int = 1) -> None:
        batch.reject(reason, detail, count)

    dated, needs_start = origin is Origin.BACKFILL, origin is Origin.FILE
    for blocks in read_recording(
        paths, plant.config, robot=robot, reject=reject, progress=progress, dated=dated
    ):
        for axis, block in blocks:
            if needs_start and (stamps := np.sort(block.t[np.isfinite(block.t)])).size:
                # A file's time may start in the future. By the median, a lone wild stamp stays absurd.
                now, needs_start = max(now, float(stamps[(stamps.size - 1) // 2])), False
            batch.block(axis, block)
        plant.ingest(batch, origin, now)
        batch = Batch()
    plant.ingest(batch, origin, now)
    with plant.transaction(now) as transaction:
        transaction.end_recording()
        if dated:
            _date_arrivals(transaction.state.ledgers, heard_at, now)
    plant.flush(now)


def _date_arrivals(ledgers: Ledgers, heard_at: Floats, now: float) -> None:
    """A backfill does not show that a robot is sending now: its silence counts from the newest sample."""
    for axis in np.flatnonzero(ledgers["arrived_at"] == now).tolist():
        ledgers.set(axis, arrived_at=float(np.fmax(heard_at[axis], min(ledgers["held_t"][axis], now))))
