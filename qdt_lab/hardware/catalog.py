"""Finds the driver and emulator classes that a rig file names."""

import importlib
import importlib.util
import inspect
import sys
from pathlib import Path
from typing import TypeVar

from qdt_lab.errors import QdtError
from qdt_lab.hardware import roles
from qdt_lab.hardware.drivers.base import Driver
from qdt_lab.hardware.emulators.base import Emulator
from qdt_lab.hardware.settings import RigFile

T = TypeVar("T")

BUILT_IN = {  # each name is a module in drivers/ and in emulators/
    "laser": ("obis", "cobolt"),
    "shutter": ("sc10",),
    "gate": ("keysight33500",),
    "meter": ("pm100",),
    "attenuator": ("ell14", "fw102c"),
    "counter": ("keysight53220",),
}


def driver_class(rig: RigFile, role: str) -> type[Driver]:
    name = rig.settings.devices[role].driver
    if name in BUILT_IN[role]:
        name = f"qdt_lab.hardware.drivers.{name}:{name.capitalize()}"
    return _load(rig, role, "driver", name, getattr(roles, role.capitalize()))


def emulator_class(rig: RigFile, role: str) -> type[Emulator]:
    device = rig.settings.devices[role]
    name = device.emulator or device.driver
    if name in BUILT_IN[role]:
        name = f"qdt_lab.hardware.emulators.{name}:{name.capitalize()}Emulator"
    return _load(rig, role, "emulator", name, Emulator)  # type: ignore[type-abstract]


def _load(rig: RigFile, role: str, key: str, name: str, base: type[T]) -> type[T]:
    where = f"{rig.path}: key '{role}.{key}'"
    source, _, class_name = name.rpartition(":")
    if not source:
        raise QdtError(
            f"{where} is '{name}'. Use one of {', '.join(BUILT_IN[role])}, or name your own class as "
            "'file.py:Class' or 'package.module:Class'."
        )
    try:
        module = _import_file(rig.path.parent / source) if source.endswith(".py") else importlib.import_module(source)
        found = getattr(module, class_name)
    except Exception as error:  # a lab's own module can fail in any way
        raise QdtError(f"{where}: cannot load '{name}' ({error}). Correct the name or the module.") from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise QdtError(
            f"{where}: '{name}' is not a {base.__name__}. Name a subclass of {base.__module__}.{base.__name__}."
        )
    if inspect.isabstract(found):
        missing = ", ".join(sorted(getattr(found, "__abstractmethods__", ())))
        raise QdtError(f"{where}: '{name}' lacks {missing}. Add these methods.")
    return found


def _import_file(path: Path) -> object:
    spec = importlib.util.spec_from_file_location(f"qdt_lab_instrument_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
