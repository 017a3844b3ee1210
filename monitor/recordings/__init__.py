"""Recordings in files, as blocks."""

from collections.abc import Callable, Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.samples.block import Block

if TYPE_CHECKING:
    from monitor.config.load import Config

Paths = str | PathLike[str] | Iterable[str | PathLike[str]]  # files or folders


def read_recording(
    paths: Paths,
    config: "Config",
    *,
    robot: str | None,
    reject: Callable[[str, str, int], None],
    progress: bool = False,
    dated: bool = False,
) -> Iterator[list[tuple[int, Block]]]:
    """The samples as chunks of (axis index, block) of bounded size. Files follow in the order of time.

    `reject` is called for what is skipped, with a reason, a detail and a count. With `dated`, a table whose
    times do not say when in history they were is refused. So is any file that gives no sample.
    """
    # Not at the top: the configuration reads its catalogues with this package, and pyarrow is large.
    from monitor.recordings.reader import read_blocks

    listed = [paths] if isinstance(paths, str | PathLike) else paths
    return read_blocks([Path(path) for path in listed], config, robot, reject, progress=progress, dated=dated)
