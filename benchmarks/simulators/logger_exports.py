"""Write known readings in the forms that loggers and SCADA systems export, drawn by lot.

Each form says something about its numbers in its own way: the unit, the faulty readings, the
zone, the time of measurement. A reader that ignores any of it gets other values back.
"""

import datetime as dt
import random
from dataclasses import dataclass

import numpy as np

Cell = str | float | dt.datetime
Rows = list[list[Cell]]

TIMEZONE = "Europe/Madrid"
START = dt.datetime(2024, 3, 13)
HOURS = 50

# Each spelling, with how many of it make 1 L/s or 1 m, and what it reads at a gauge pressure of 0.
_FLOW_UNITS = (
    *((name, 1.0, 0.0) for name in ("l/s", "LPS", "litri al secondo", "Liter/Sekunde", "dm³/s")),
    *((name, 3.6, 0.0) for name in ("m³/h", "m3/uur", "mc/h", "cbm/Std")),
    ("m3/jour", 86.4, 0.0),
    ("litros por minuto", 60.0, 0.0),
)
_PRESSURE_UNITS = (
    *((name, 1.0, 0.0) for name in ("m", "mWS", "m.c.a.", "mH2O")),
    ("kPa", 9.80665, 0.0),
    ("mbar", 98.0665, 0.0),
    ("kPa(a)", 9.80665, 101.325),
    ("psia", 1.422334, 14.69595),
)
_FLAGS = (
    ("Quality", "Good", "Bad"),
    ("Status", "OK", "Störung"),
    ("Calidad", "Buena", "Dudosa"),
    ("Valid", "1", "0"),
    ("OPC Quality", "192", "24"),
    ("Flag", "", "E"),
)
_ZONES = (("Time zone: UTC", -1), ("Zeitzone: GMT+03:00", 2), ("Fuseau: Europe/Lisbon", -1))


@dataclass(frozen=True)
class Export:
    expected: np.ndarray
    """Hours by loggers, in L/s or metres, NaN where a reading is disowned."""
    pieces: dict[str, Rows]
    """By the name of a file or a sheet. The header is the first row with several cells."""


def export(names: list[str], is_flow: bool, rng: random.Random) -> Export:
    truth = np.array([[rng.uniform(80, 85) for _ in names] for _ in range(HOURS)])
    unit, factor, zero = rng.choice(_FLOW_UNITS if is_flow else _PRESSURE_UNITS)
    values, expected = truth * factor + zero, truth.copy()
    faulty = rng.sample(range(3, HOURS - 3), 3)
    fault = rng.choice(["flag", "code", "total" if is_flow else "flag"])
    if fault == "total":
        unit, values = rng.choice(["m³", "m3", "cbm"]), 3.6 * truth.cumsum(axis=0)
        if rng.random() < 0.5:
            values -= np.vstack([0 * values[0], values[23], values[47]])[np.arange(HOURS) // 24]
        faulty = [0]
    else:
        values[faulty] = rng.choice([-1, -99, 65535]) if fault == "code" else 0.9 * values[faulty]
    expected[faulty] = np.nan
    zone, shift = rng.choice([("", 0), *_ZONES])
    place = rng.choice(["heading", "row", "column", "remark"])
    flags, is_late = rng.choice(_FLAGS), rng.random() < 0.3

    def piece(hours: range, loggers: dict[str, int], lag_s: int = 0) -> Rows:
        columns: list[list[Cell]] = []
        times = [START + dt.timedelta(hours=hour + shift, seconds=lag_s) for hour in hours]
        if is_late:
            late = (time + dt.timedelta(minutes=rng.randrange(70, 300)) for time in times)
            columns.append([rng.choice(["Received", "Empfangen", "Recibido"]), "", *late])
        columns.append([rng.choice(["time", "Zeitstempel", "Fecha"]), "", *times])
        for name, logger in loggers.items():
            heading = f"{name} [{unit}]" if place == "heading" else name
            columns.append([heading, unit * (place == "row"), *values[hours, logger].tolist()])
        if place == "column":
            columns.append([rng.choice(["Unit", "Einheit", "Unidad"]), "", *[unit] * len(hours)])
        if fault == "flag":
            columns.append([flags[0], "", *(flags[1 + (hour in faulty)] for hour in hours)])
        remarks = [zone, f"{rng.choice(['Unit', 'Eenheid'])}: {unit}" * (place == "remark")]
        table = [list(row) for row in zip(*columns, strict=True)]
        return [*([remark] for remark in remarks if remark), *table]

    everyone, cut = {name: at for at, name in enumerate(names)}, rng.randrange(10, 40)
    layout = rng.choice(["whole", "by time", "by logger"])
    if layout == "whole":
        return Export(expected, {"export": piece(range(HOURS), everyone)})
    if layout == "by time":
        spans = {"first": range(cut + rng.randrange(3)), "second": range(cut, HOURS)}
        return Export(expected, {name: piece(span, everyone) for name, span in spans.items()})
    heading = rng.choice(["value", "Wert", "Valor"])
    lags = {name: rng.choice([0, 4, 70]) * bool(at) for name, at in everyone.items()}
    return Export(
        expected, {n: piece(range(HOURS), {heading: at}, lags[n]) for n, at in everyone.items()}
    )
