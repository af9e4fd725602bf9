"""How well `detect` finds sudden leaks: in synthetic districts, and in BattLeDIM's year 2019."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from diagnosability.detection.inflow import Event, detect

TWO_DAYS = pd.Timedelta(days=2)
LARGE_LEAK_M3H = 10


@dataclass(frozen=True)
class District:
    """A synthetic district. Its noise levels are shares of the demand."""

    days: int = 180
    step_minutes: int = 15
    mean_lps: float = 20.0
    weather: float = 0.03
    noise: float = 0.05
    season: float = 0.15
    holidays: int = 4
    gap_days: int = 0


def synthetic_inflow(district: District, seed: int) -> pd.Series:
    """Leak-free inflow in L/s, with weekends, seasons, weather, holidays, flushing and gaps."""
    rng = np.random.default_rng(seed)
    start = pd.Timestamp("2023-01-01") + pd.Timedelta(days=int(rng.integers(365)))
    minutes = np.arange(0, district.days * 1440, min(district.step_minutes, 60))
    times = start + pd.to_timedelta(minutes, unit="min")
    day, hour = minutes // 1440, minutes % 1440 / 60
    is_free = (times.day_of_week >= 5) | np.isin(
        day, rng.integers(district.days, size=district.holidays)
    )

    def peak(at: float | np.ndarray, width: float) -> np.ndarray:
        return np.exp(-0.5 * (((hour - at + 12) % 24 - 12) / width) ** 2)

    use = rng.uniform(0.15, 0.35) * (1 + rng.uniform(0, 0.3) * is_free) + 0.6 * peak(13, 4)
    use += peak(7.5 + 2 * is_free, 1.5) + rng.uniform(0.5, 1) * peak(19.5, 2.2)
    weather = np.convolve(rng.normal(size=district.days + 9), 0.6 ** np.arange(10), "valid") * 0.8
    scale = 1 + district.weather * weather[day] - district.season * np.cos(times.day_of_year / 58.1)
    flow = use / use.mean() * np.asarray(scale) * (1 + district.noise * rng.normal(size=len(day)))
    flow += rng.uniform(0.05, 0.3)
    for flushing in rng.integers(district.days * 1440, size=district.days // 30):
        flow += 0.5 * ((minutes >= flushing) & (minutes < flushing + 120))
    flow[np.isin(day, rng.integers(district.days) + np.arange(district.gap_days))] = np.nan
    series = pd.Series(district.mean_lps * flow, index=times, name="inlet")
    return series.resample(f"{district.step_minutes}min").mean()


def rising_inflow(seed: int) -> pd.Series:
    """Leak-free hourly inflow in L/s whose demand grows smoothly, by a law drawn by lot.

    The records are short or long, quiet or noisy, and start on any weekday.
    """
    rng = np.random.default_rng(seed)
    days = int(rng.choice([7, 10, 14, 14, 17, 21, 21, 28, 35, 60, 120]))
    start = pd.Timestamp("2024-04-15") + pd.Timedelta(days=int(rng.choice([0, rng.integers(7)])))
    times = pd.date_range(start, periods=24 * days, freq="h")
    hour, age = np.arange(len(times)) % 24, np.linspace(0, 1, len(times))
    shapes = (
        age,
        age**2,
        np.sin(age * np.pi / 2),
        (1 - np.cos(age * np.pi)) / 2,
        np.clip((age - rng.uniform(0.2, 0.5)) * days / max(5, days / 3), 0, 1),
    )
    growth = rng.uniform(0.03, 0.3) * shapes[rng.integers(len(shapes))]
    routine = 1 - rng.uniform(0.1, 0.6) * np.cos((hour - 3) * np.pi / 12)
    routine *= np.where(times.day_of_week >= 5, rng.choice([1, 0.9, 0.8, 1.1]), 1)
    flow = routine * (1 + growth) if rng.random() < 0.7 else routine + growth
    noise = rng.choice([0.001, 0.003, 0.01, 0.03]) * rng.normal(size=len(times))
    return pd.Series(25 * (flow + noise), index=times, name="inlet")


def alarms(inflow_lps: pd.Series) -> tuple[Event, ...]:
    return detect(inflow_lps.to_frame(), inflow="inlet", unit="L/s").events


def _matching(events: tuple[Event, ...], onset: pd.Timestamp) -> Event | None:
    near = [event for event in events if abs(pd.Timestamp(event.time) - onset) <= TWO_DAYS]
    return max(near, key=lambda event: event.size_lps, default=None)


def _synthetic_row(name: str, district: District, share: float, records: int) -> str:
    errors, false_alarms = [], 0
    for seed in range(records):
        clean = synthetic_inflow(district, seed)
        known = clean.dropna().index
        onset = known[int(len(known) * np.random.default_rng(seed).uniform(0.3, 0.8))]
        size = share * district.mean_lps
        false_alarms += len(alarms(clean))
        if found := _matching(alarms(clean + size * (clean.index >= onset)), onset):
            errors.append(abs(found.size_lps / size - 1))
    error = f"{np.median(errors):.0%}" if errors else "–"
    return (
        f"| {name}, leak of {share:.0%} of demand | {len(errors)} of {records} | {error} "
        f"| {false_alarms} in {records * district.days:,} days |"
    )


def _rising_row(records: int) -> str:
    errors, false_alarms, days, size = [], 0, 0, 5.0
    for seed in range(records):
        clean = rising_inflow(seed)
        onset = clean.index[int(len(clean) * np.random.default_rng(seed).uniform(0.3, 0.8))]
        false_alarms, days = false_alarms + len(alarms(clean)), days + len(clean) // 24
        if found := _matching(alarms(clean + size * (clean.index >= onset)), onset):
            errors.append(abs(found.size_lps / size - 1))
    return (
        "| 7 to 120 days in which demand grows by 3 to 30%, leak of 20% of demand "
        f"| {len(errors)} of {records} | {np.median(errors):.0%} "
        f"| {false_alarms} in {days:,} days |"
    )


def battledim_results(folder: Path) -> tuple[dict[str, float | None], int]:
    """Return the size error of each large, abrupt leak (None if missed), and the false alarms.

    An alarm is explained when the leaks' total rose around it by half of its size or more.
    """
    events = detect(folder / "2019_SCADA_Flows.csv", inflow="p227,p235", outflow="PUMP_1").events
    truth = pd.read_csv(folder / "2019_leak_flows_m3h.csv", index_col=0, parse_dates=True)
    leaks = pd.read_csv(folder / "leaks.csv", index_col="pipe", parse_dates=["start"])
    errors: dict[str, float | None] = {}
    for pipe in truth.columns.intersection(leaks.index[leaks["type"] == "abrupt"]):
        onset = leaks.loc[pipe, "start"]
        size = truth.loc[onset : onset + TWO_DAYS, pipe].mean()
        if size > LARGE_LEAK_M3H:
            found = _matching(events, onset)
            errors[pipe] = abs(3.6 * found.size_lps / size - 1) if found else None
    total, unexplained = truth.sum(axis=1), 0
    for event in events:
        time = pd.Timestamp(event.time)
        rise = total[time : time + TWO_DAYS].mean() - total[time - TWO_DAYS : time].mean()
        unexplained += bool(rise < 3.6 * event.size_lps / 2)
    return errors, unexplained


def run(quick: bool, data: Path | None) -> str:
    usual = District()
    cases = [
        ("half a year", usual, 0.1),
        ("two weeks", replace(usual, days=14, holidays=0), 0.2),
        ("half a year", usual, 0.05),
        ("a week", replace(usual, days=7, holidays=0), 0.3),
        ("a village of 0.5 L/s", replace(usual, mean_lps=0.5, noise=0.3, weather=0.06), 0.3),
        ("a gap of ten days", replace(usual, gap_days=10), 0.1),
        ("one reading in six hours", replace(usual, step_minutes=360), 0.2),
        ("one reading a day", replace(usual, step_minutes=1440), 0.3),
    ]
    rows = [
        "| record | leaks found within two days | median size error | false alarms |",
        "| --- | --- | --- | --- |",
        *(_synthetic_row(*case, 2 if quick else 20) for case in cases[: 2 if quick else None]),
        _rising_row(2 if quick else 200),
    ]
    if data is not None and not quick:
        errors, unexplained = battledim_results(data / "data" / "battledim")
        found = [error for error in errors.values() if error is not None]
        rows.append(
            f"| BattLeDIM 2019, abrupt leaks above {LARGE_LEAK_M3H} m³/h "
            f"| {len(found)} of {len(errors)} | {np.median(found):.0%} (worst {max(found):.0%}) "
            f"| {unexplained} in 365 days |"
        )
    return "\n".join(rows)
