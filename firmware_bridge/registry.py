"""Finds drivers: ours in `firmware_bridge.devices`, other people's through entry points."""

import functools
import importlib
import pkgutil

from firmware_bridge import devices
from firmware_bridge.drivers import Driver
from firmware_bridge.errors import InputError, suggest

ENTRY_POINT_GROUP = "echolimb.drivers"


@functools.cache
def built_in_drivers() -> dict[str, Driver]:
    return {
        driver.name: driver
        for family in pkgutil.iter_modules(devices.__path__)
        for driver in importlib.import_module(f"{devices.__name__}.{family.name}").DRIVERS
    }


def find_driver(name: str) -> Driver:
    built_in = built_in_drivers()
    if name.casefold() in built_in:
        return built_in[name.casefold()]
    from importlib.metadata import entry_points  # slow to import, and most rigs never need it

    offered = entry_points(group=ENTRY_POINT_GROUP)
    if name not in offered.names:
        raise InputError(f"Unknown driver '{name}'. {suggest(name, [*built_in, *offered.names])}")
    entry = offered[name]
    try:
        driver = entry.load()
    except Exception as error:  # other people's code can raise anything
        raise InputError(
            f"Driver '{name}' ({entry.value}) does not load: {error}. Reinstall its package."
        ) from error
    if not isinstance(driver, Driver):
        raise InputError(f"Entry point '{name}' ({entry.value}) must name an echolimb.Driver.")
    return driver
