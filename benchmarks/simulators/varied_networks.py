"""Small seeded networks that together hold every kind of valve, pump, tank, control and rule."""

from collections import defaultdict

import numpy as np

VALVES = ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV")
_PUMPS = ("HEAD one", "HEAD three", "HEAD many", "POWER {power}")
_ROUGHNESS = {"H-W": 110, "D-W": 0.3, "C-M": 0.012}
_RING = 6
_DEFINING = ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES")


def varied_text(seed: int) -> str:
    """A fed ring with a chord, two valves, a pump, a tank and a dead end, all operated by lot."""
    return _Builder(seed).text()


class _Builder:
    """Sizes are thought of in metres, millimetres and L/s, and written in the drawn units."""

    def __init__(self, seed: int) -> None:
        self.random, self.seed = np.random.default_rng(seed), seed
        self.sections: defaultdict[str, list[str]] = defaultdict(list)
        self.formula = self.pick("H-W", "H-W", "D-W", "C-M")
        self.units = self.pick("LPS", "CMH", "GPM")
        self.outflow = self.pick("", "", "emitters", "leakage", "pressure-driven")
        self.lps = {"LPS": 1, "CMH": 3.6, "GPM": 15.85}[self.units]
        self.m, self.mm, self.pressure = (3.281, 0.03937, 1.422) if self.lps > 4 else (1, 1, 1)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def between(self, low: float, high: float, unit: float = 1) -> float:
        return round(self.random.uniform(low, high) * unit, 3)

    def add(self, section: str, *words: object) -> None:
        self.sections[section].append(" ".join(map(str, words)))

    def text(self) -> str:
        self.streets()
        self.valve("V0", VALVES[self.seed % len(VALVES)], self.pick("J1", "J2"), "Z0")
        self.valve("V1", self.pick(*VALVES), "J4", "Z1")
        self.pump()
        self.tank()
        self.outflows()
        self.add("PATTERNS", "day", *(self.between(0.4, 1.6) for _ in range(4)))
        self.add(
            "TIMES", "DURATION 24\nHYDRAULIC TIMESTEP 3\nPATTERN TIMESTEP 6\nREPORT TIMESTEP 6"
        )
        self.add("OPTIONS", f"UNITS {self.units}\nHEADLOSS {self.formula}\nACCURACY 0.00001")
        self.add("OPTIONS", "DEMAND MULTIPLIER", self.pick(1, 1.3))
        names = dict.fromkeys([*_DEFINING, *self.sections])
        return "".join("\n".join([f"[{name}]", *self.sections[name], ""]) for name in names)

    def junction(self, name: str) -> None:
        demand = self.between(0.5, 3, self.lps) * self.pick(1, 1, 1, 0)
        self.add("JUNCTIONS", name, self.between(0, 15, self.m), demand, "day")

    def pipe(self, name: str, start: str, end: str, bore: float = 0, status: str = "OPEN") -> None:
        size = self.between(150, 600, self.m), (bore or self.pick(100, 150)) * self.mm
        self.add(
            "PIPES", name, start, end, *size, _ROUGHNESS[self.formula], self.pick(0, 5), status
        )

    def curve(self, name: str, points: list[tuple[float, float]]) -> None:
        for flow, head in points:
            self.add("CURVES", name, flow * self.lps, head * self.m)

    def streets(self) -> None:
        for name in (*(f"J{n}" for n in range(_RING)), "Z0", "Z1", "END", "LIFT"):
            self.junction(name)
        self.add("RESERVOIRS", "R", 60 * self.m, self.pick("", "head"))
        self.add("RESERVOIRS", "WELL", 25 * self.m)
        self.add("PATTERNS", "head 1 0.98 1.03")
        self.pipe("MAIN", "R", "J0", 200)
        for n in range(_RING):
            self.pipe(f"P{n}", f"J{n}", f"J{(n + 1) % _RING}")
        self.pipe("CHORD", "J1", "J4", status=self.pick("OPEN", "CV", "CLOSED"))
        self.pipe("SPUR", "J3", "END", 80)
        self.operate("P2", ["CLOSED", "OPEN"])

    def valve(self, name: str, kind: str, start: str, end: str) -> None:
        spans = {
            "PRV": (25, 55, self.pressure),
            "PSV": (35, 55, self.pressure),
            "PBV": (0.05, 2, self.pressure),
            "FCV": (1, 6, self.lps),
            "TCV": (5, 300, 1),
            "PCV": (10, 110, 1),
        }
        settings = [self.between(*spans[kind]) for _ in range(2)] + [0] if kind in spans else []
        first = self.pick(*settings, settings[0]) if settings else "loss"
        curve = self.pick("", "opening") if kind == "PCV" else ""
        loss = self.pick(2, 30) if kind == "PCV" else self.pick(0, 2, 30)
        self.add("VALVES", name, start, end, 80 * self.mm, kind, first, loss, curve)
        if name == "V0":
            self.curve("loss", [(0, 0), (2, 0.3), (5, 1.5), (30, 20)])
            self.add("CURVES", "opening 20 5\nopening 50 30\nopening 80 70")
        # A valve that limits its flow cannot be all that feeds a demand, and behind one that
        # has shut off a pressure-driven demand, any head is a solution.
        if kind in ("PSV", "FCV") or self.outflow == "pressure-driven" or self.pick(True, False):
            self.pipe(f"BY{name}", end, self.pick("J3", "J5"), 60)
        if status := self.pick("", "", "OPEN", "CLOSED"):
            self.add("STATUS", name, status)
        self.operate(name, ["OPEN", "CLOSED", *settings, *settings[-1:]])

    def pump(self) -> None:
        self.curve("one", [(8, 35)])
        self.curve("three", [(0, 50), (8, 38), (16, 15)])
        self.curve("many", [(0, 48), (4, 43), (8, 35), (12, 22), (16, 5)])
        self.add("PATTERNS", "speeds 1 0 1.1 0.9")
        rating = _PUMPS[self.seed % len(_PUMPS)].format(power=self.between(1.5, 3))
        speed = self.pick("", "", "SPEED 1.1", "SPEED 0", "PATTERN speeds")
        self.add("PUMPS", "PUMP WELL LIFT", rating, speed)
        self.pipe("RISING", "LIFT", "J5")
        self.operate("PUMP", ["OPEN", "CLOSED", 0, 0.7, 1.1])

    def tank(self) -> None:
        kind = self.pick("plain", "small", "no diameter", "curved", "overflowing")
        diameter = {"small": 3, "overflowing": 3, "no diameter": 0}.get(kind, 12)
        levels = (value * self.m for value in (self.between(50, 56), 3, 0.5, 5, diameter))
        rest = {"curved": "volume", "overflowing": "* YES"}.get(kind, "")
        self.add("TANKS", "T", *levels, 0, rest)
        for level, volume in ((0, 0), (2, 100), (6, 600)):
            self.add("CURVES", "volume", level * self.m, volume * self.m**3)
        self.pipe("RISER", "J3", "T")
        if diameter and self.pick(True, False):
            self.add("CONTROLS", "LINK PUMP CLOSED IF NODE T ABOVE", 4 * self.m)
            self.add("CONTROLS", "LINK PUMP OPEN IF NODE T BELOW", 2 * self.m)

    def outflows(self) -> None:
        kind = self.outflow
        if kind == "emitters":
            exponent = self.pick(0.5, 1.2)
            self.add("OPTIONS", "EMITTER EXPONENT", exponent)
            for name in ("END", "J2"):
                self.add("EMITTERS", name, self.lps / (45 * self.pressure) ** exponent)
        elif kind == "leakage":
            for name in ("SPUR", "P3", "RISER"):
                self.add("LEAKAGE", name, self.pick(0, 10) / self.m, self.pick(0, 0.3) / self.m)
        elif kind == "pressure-driven":
            self.add("OPTIONS", "DEMAND MODEL PDA\nMINIMUM PRESSURE", 5 * self.pressure)
            self.add("OPTIONS", "REQUIRED PRESSURE", self.between(35, 55, self.pressure))

    def operate(self, link: str, actions: list[object]) -> None:
        """Give a link up to two controls or rules."""
        for hour in sorted(self.random.choice(range(1, 18), self.pick(0, 1, 2), replace=False)):
            action, other = self.pick(*actions), self.pick(*actions)
            does, otherwise = (
                f"LINK {link} {'STATUS' if isinstance(one, str) else 'SETTING'} IS {one}"
                for one in (action, other)
            )
            rule = f"RULE {link}-{hour}\nIF"
            section, text = self.pick(
                ("CONTROLS", f"LINK {link} {action} AT TIME {hour}"),
                ("CONTROLS", f"LINK {link} {action} AT CLOCKTIME {hour}:30"),
                ("CONTROLS", f"LINK {link} {action} IF NODE J0 BELOW {48 * self.pressure}"),
                ("RULES", f"{rule} SYSTEM TIME >= {hour}\nTHEN {does}\nPRIORITY {hour}"),
                ("RULES", f"{rule} SYSTEM TIME >= {hour}\nTHEN {does}\nELSE {otherwise}"),
                (
                    "RULES",
                    f"{rule} NODE T LEVEL > {3.5 * self.m}\nOR SYSTEM TIME > 17\nTHEN {does}",
                ),
            )
            self.add(section, text)
