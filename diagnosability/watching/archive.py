"""The readings of the last weeks, kept in the state so that each file is read only once.

Values stay as the files give them, with their units. Each belongs to a *role*, which is the
argument that names its file. A value replaces an earlier one of its instrument and time.
"""

import json
import sqlite3
from dataclasses import asdict
from itertools import repeat

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.readings.meanings import Meaning
from diagnosability.readings.traces import Record, Trace, Wanted

_ROW = np.dtype([("time", float), ("heading", np.int64), ("value", float)])


class Archive:
    """`name` is what messages call the readings of this role."""

    def __init__(self, database: sqlite3.Connection, role: str, name: str, wanted: Wanted) -> None:
        self._database = database
        self.role = role
        self.name = name
        self.wanted = wanted

    def add(self, instrument: str, trace: Trace) -> None:
        """Store a trace. The `instrument` is the same whatever unit the trace's heading states."""
        row = (self.role, instrument, trace.name, json.dumps(asdict(trace.meaning)))
        self._database.execute("INSERT OR IGNORE INTO headings VALUES (NULL, ?, ?, ?, ?)", row)
        alike = self._database.execute(
            "SELECT id, heading, meaning FROM headings WHERE role = ? AND instrument = ?", row[:2]
        ).fetchall()
        instrument_id = min(alike)[0]  # An instrument goes by the ID of its first heading.
        heading_id = next(one[0] for one in alike if one[1:] == row[2:])
        given = ~np.isnan(trace.values)
        times, values = trace.times[given].tolist(), trace.values[given].tolist()
        self._database.executemany(
            "REPLACE INTO readings VALUES (?, ?, ?, ?)",
            zip(times, repeat(instrument_id), repeat(heading_id), values),
        )

    def times(self) -> Floats:
        """The times at which anything was measured. A link's change of state does not count."""
        measured = self._ids(are_states=False)
        query = f"SELECT DISTINCT time FROM readings WHERE heading IN ({measured}) ORDER BY time"
        return np.array(self._database.execute(query).fetchall(), dtype=float).ravel()

    def between(self, start_s: float, end_s: float) -> Record:
        """The readings of this span, and the state in which each link entered it."""
        headings = self._headings()
        before = self._database.execute(
            "SELECT max(time), heading, value FROM readings "
            f"WHERE time < ? AND heading IN ({self._ids(are_states=True)}) GROUP BY instrument",
            [start_s],
        ).fetchall()
        query = "SELECT time, heading, value FROM readings WHERE time BETWEEN ? AND ? ORDER BY time"
        within = np.fromiter(self._database.execute(query, [start_s, end_s]), _ROW)
        rows = np.concatenate([np.array(before, _ROW), within])
        traces = []
        for number, (name, meaning) in sorted(headings.items(), key=lambda item: item[1][0]):
            own = rows[rows["heading"] == number]
            if len(own):
                traces.append(Trace(name, own["time"].copy(), own["value"].copy(), meaning))
        return Record(self.name, "dated", traces)

    def forget_before(self, time_s: float) -> None:
        """Delete earlier readings, but for each link's last state, which may still hold."""
        self._database.execute(
            f"DELETE FROM readings WHERE time < :time AND heading IN ({self._ids()}) AND "
            "(time, instrument) NOT IN (SELECT max(time), instrument FROM readings WHERE "
            f"time < :time AND heading IN ({self._ids(are_states=True)}) GROUP BY instrument)",
            {"time": time_s},
        )

    def forget_after(self, time_s: float) -> None:
        """Delete later measurements. The states of links stay."""
        query = f"DELETE FROM readings WHERE time > ? AND heading IN ({self._ids(False)})"
        self._database.execute(query, [time_s])

    def _headings(self) -> dict[int, tuple[str, Meaning]]:
        query = "SELECT id, heading, meaning FROM headings WHERE role = ?"
        rows = self._database.execute(query, [self.role])
        return {number: (name, Meaning(**json.loads(meaning))) for number, name, meaning in rows}

    def _ids(self, are_states: bool | None = None) -> str:
        """For a query: the headings of links' states, those of measurements, or by default all."""
        return ", ".join(
            str(number)
            for number, (name, _) in self._headings().items()
            if are_states is None
            or (self.wanted.is_name(name) and self.wanted.is_state(name) == are_states)
        )
