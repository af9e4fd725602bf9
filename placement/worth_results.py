"""Whether instruments pay: the utility's own figures, and the yearly account that follows."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Economics:
    """What only the utility knows. Money is in the unit of the instruments' prices."""

    water_price: float
    """What a m³ that is not lost is worth."""
    leaks_per_year: float
    """New leaks of about the study's size."""
    survey_cost: float
    """For a km of pipe."""
    survey_pace: float
    """In km a day."""
    unnoticed_days: float
    """How long a leak runs today until it is found."""
    instrument_life: float
    """In years."""
    upkeep: float
    """For one new instrument, a year."""


@dataclass(frozen=True, kw_only=True)
class Surveys:
    """What the trials say of the crews' work with one set of instruments."""

    alarm_share: float
    """Of the leaks, those that raise the alarm."""
    pinpointed_share: float
    """Those that raise it and lie in the search area, so that its survey finds them."""
    area_km: float
    """The mean length of pipe in the search area, when the alarm is raised."""
    false_alarms_per_year: float
    days_to_alarm: float = 1.0
    """The mean time from a leak's onset to its alarm."""


@dataclass(frozen=True, kw_only=True)
class Account:
    """What a purchase adds to a year in which nothing is bought."""

    surveys: Surveys
    """With the new instruments and the installed ones together."""
    water_saved_m3: float
    water_value: float
    survey_cost: float
    """Negative where the crews have less to survey than today."""
    upkeep: float
    depreciation: float
    """The new instruments' price, spread over their life."""
    net_benefit: float
    payback_years: float | None = None
    """None where nothing is bought, or where the purchase is never earned back."""


@dataclass(frozen=True, kw_only=True)
class Variation:
    """The outcome with one field of `Economics` halved or doubled."""

    name: str
    factor: float
    net_benefit: float
    """Of `Tradeoff.best`, which is chosen with the figures as given."""
    best: int
    """The position of the point that is then best."""
    best_net_benefit: float


@dataclass(frozen=True, kw_only=True)
class AlarmSetting:
    """What the study would come to at one false-alarm rate."""

    false_alarm_rate: float
    """The share of leak-free days that raise the alarm."""
    point: int
    """The position of the target's point, or else of the point that then pays best."""
    net_benefit: float


@dataclass(frozen=True, kw_only=True)
class Worth:
    """The money side of a trade-off."""

    economics: Economics
    accounts: tuple[Account, ...]
    """One for each point."""
    best: int
    """The position of the point with the largest net benefit, even if that is a loss."""
    variations: tuple[Variation, ...]
    installed_benefit: float | None = None
    """What the installed instruments earn alone in a year, if there are any. It is part of no
    account. If it is a loss, buying nothing leaves them idle."""
    alarm_settings: tuple[AlarmSetting, ...] = ()
    """The false-alarm rates that were tried, if the user gave none. All of the study's figures
    are for the one that pays best."""

    @property
    def pays(self) -> bool:
        """Whether any purchase is better than buying nothing."""
        return self.accounts[self.best].net_benefit > 0
