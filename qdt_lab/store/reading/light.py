"""Reads the name of a light source, and a table of rho_n."""

import re
from pathlib import Path

import numpy as np

from qdt_lab.errors import QdtError
from qdt_lab.physics.light import Heralded, Light, Poisson, Tabulated, Thermal
from qdt_lab.store.reading.values import to_number
from qdt_lab.text import read_text

MAX_ROWS = MAX_PHOTONS = 100


def parse_light(text: str) -> Light:
    name, _, argument = text.partition(":")
    match name.strip().lower(), argument:
        case "poisson", "":
            return Poisson()
        case "thermal", "":
            return Thermal()
        case "heralded", _ if 0 <= to_number(argument or "0", ".") <= 1:
            return Heralded(to_number(argument or "0", "."))
        case "table", _ if argument:
            return _read_table(Path(argument))
    raise QdtError(
        f"'{text}' is not a light source. Use poisson, thermal, heralded, heralded:G2 (0 to 1) or table:FILE."
    )


def _read_table(path: Path) -> Tabulated:
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path, 1_000_000).text.split("\n"), 1)
        if line.strip(" ,;\t")
    ]
    remedy = "Write a header rho_0,rho_1,... and a row for each setting of the source."
    delimiter = next((mark for mark in ";\t" if lines and mark in lines[0][1]), ",")
    rows = [
        (number, [cell.strip(' "') for cell in line.rstrip(delimiter + " ").split(delimiter)]) for number, line in lines
    ]
    header = [re.sub(r"[\W_]", "", cell.lower()) for cell in rows[0][1]] if rows else []
    if header != [f"rho{n}" for n in range(len(header))] or not (
        1 < len(rows) <= MAX_ROWS + 1 and 1 < len(header) <= MAX_PHOTONS + 1
    ):
        raise QdtError(f"{path}: not a table of rho_n with 1 to {MAX_ROWS} rows and n up to {MAX_PHOTONS}. {remedy}")
    table = []
    for number, cells in rows[1:]:
        rho = [to_number(cell, "," if "," in cell else ".") for cell in cells]
        if len(rho) != len(header) or not (min(rho) >= 0 and abs(sum(rho) - 1) <= 0.002):
            raise QdtError(f"{path}, row {number}: not {len(header)} probabilities that add up to 1. Correct it.")
        table.append(np.array(rho) / sum(rho))
    return Tabulated(np.array(table))
