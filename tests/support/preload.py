"""What the process that commands are forked from imports."""

import gc
import importlib
import pkgutil

import monitor
from monitor.gears.catalog import Catalog

gc.disable()
for module in pkgutil.walk_packages(monitor.__path__, "monitor."):
    if not module.name.startswith(("monitor.__main__", "monitor.connectors.opcua")):
        importlib.import_module(module.name)
for name in ("apprise", "influxdb_client"):
    importlib.import_module(name)
Catalog.load()
gc.freeze()
gc.enable()
