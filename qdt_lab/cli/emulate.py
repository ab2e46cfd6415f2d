import sys
import time

from qdt_lab.cli.options import JsonFlag, RigOption
from qdt_lab.cli.output import print_json, say


def emulate(rig: RigOption = "emulated", json: JsonFlag = False) -> None:
    """Serve emulated instruments, and print their addresses.

    They answer on ptys and loopback sockets until Ctrl-C.

    \b
    Example:
      qdt-lab emulate --rig emulated
    """
    from qdt_lab.hardware import rig as rigs
    from qdt_lab.hardware.clock import Clock
    from qdt_lab.hardware.settings import load_rig
    from qdt_lab.signals import on_stop_signal

    file, stops = load_rig(rig), list[bool]()
    with on_stop_signal(lambda: stops.append(True)), rigs.emulate(file, Clock(), served=True) as emulation:
        if json:
            print_json(emulation.addresses)
        for role, address in () if json else emulation.addresses.items():
            print(f"{role:11}{file.settings.devices[role].driver:15} {address}")
        sys.stdout.flush()
        say("Serving emulated instruments; Ctrl-C stops.")
        while not stops:
            time.sleep(0.1)
