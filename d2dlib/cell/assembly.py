"""From gains and a scenario's parameters to a network: for random drops and for users' files alike."""

from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._checks import Array, InfeasibleDropError, listing
from ..utility import Utility, rate_mbps, water_fill_hz
from . import network_checks as checked
from .network import Network
from .problem_settings import PROBLEM_SETTINGS

if TYPE_CHECKING:
    from .scenario import Scenario


def assemble(
    scenario: "Scenario", *, cellular_total_mw: Array | None = None, d2d_total_mw: Array | None = None, **given: Any
) -> Network:
    """A network from gains; what `given` leaves out of `Network`'s arguments is the scenario's.

    Where a total power is given (NaN elsewhere), a cellular user spreads it over its channel. A pair spreads it
    over the whole band, since it may get all of that, and has it as its cap.
    """
    arguments = _scenarios_arguments(scenario) | given
    gain = checked.cellular_gains(arguments["gain_cellular"])
    density, cap_mw = _cellular_powers(scenario, arguments["cellular_mw_per_hz"], cellular_total_mw, gain.size)

    if "bandwidth_hz" not in arguments:
        arguments["bandwidth_hz"] = _channel_widths_hz(scenario, arguments, gain, density, cap_mw)
    width_hz = checked.positive("bandwidth_hz", arguments["bandwidth_hz"], gain.size, "channel")
    arguments["cellular_mw_per_hz"] = np.minimum(density, cap_mw / width_hz)

    if d2d_total_mw is not None and not np.isnan(d2d_total_mw).all():
        unset = np.isnan(d2d_total_mw)
        arguments["d2d_mw_per_hz"] = np.where(unset, arguments["d2d_mw_per_hz"], d2d_total_mw / width_hz.sum())
        arguments["max_d2d_power_mw"] = np.where(unset, inf, d2d_total_mw)
    return Network(**arguments)


def density_mw_per_hz(scenario: "Scenario", power_dbm: Any) -> Any:
    """The density of a power in the scenario's unit, which is dBm in each `power_bandwidth_hz`."""
    return 10 ** (power_dbm / 10) / scenario.power_bandwidth_hz


def _scenarios_arguments(scenario: "Scenario") -> dict[str, Any]:
    """The arguments of `Network` that do not depend on the gains."""
    return {
        "cellular_mw_per_hz": density_mw_per_hz(scenario, scenario.cellular_power_dbm),
        "d2d_mw_per_hz": density_mw_per_hz(scenario, scenario.d2d_power_dbm),
        "noise_mw_per_hz": 10 ** ((scenario.noise_dbm_per_hz + scenario.bs_noise_figure_db) / 10),
        "d2d_noise_mw_per_hz": 10 ** ((scenario.noise_dbm_per_hz + scenario.device_noise_figure_db) / 10),
        "utility": scenario.utility,
        **{name: getattr(scenario, name) for name in PROBLEM_SETTINGS},
    }


def _cellular_powers(scenario: "Scenario", mw_per_hz: Any, total_mw: Array | None, m: int) -> tuple[Array, Array]:
    """(M,) the density that each cellular user would like to send, and the cap on its total power.

    `total_mw` is NaN for a user who was given no total power. On a channel of some width, a user then sends the
    smaller of its density and cap / width.
    """
    density = check.one_each("cellular_mw_per_hz", mw_per_hz, m, "cellular user")
    cap_mw = np.full(m, inf)
    if scenario.max_cellular_power_dbm is not None:
        cap_mw[:] = 10 ** (scenario.max_cellular_power_dbm / 10)
    if total_mw is None:
        return density, cap_mw

    # A user with a total power must spread it over its channel, whose width is not known yet. So we give it the
    # density of that total in a single hertz, which is the same number in mW/Hz. On any wider channel, cap / width is
    # then the smaller. `fmin` ignores NaN, so the other users keep their cap.
    return np.where(np.isnan(total_mw), density, total_mw), np.fmin(cap_mw, total_mw)


def _channel_widths_hz(
    scenario: "Scenario", arguments: dict[str, Any], gain: Array, density: Array, cap_mw: Array
) -> Any:
    """One width for all channels, or (M,) water-filled ones."""
    equal_hz = scenario.bandwidth_hz / gain.size
    if scenario.channel_widths == "equal":
        return equal_hz

    snr = density * gain / checked.positive("noise_mw_per_hz", arguments["noise_mw_per_hz"], gain.size, "channel")
    names = checked.ids("cellular_ids", arguments.get("cellular_ids"), gain.size, "cell")
    try:
        _require_heard(snr, names)
        users = _CellularUsers(names, gain, snr, full_power_hz=cap_mw / density)
        return _water_fill_hz(users, scenario.bandwidth_hz, checked.utility(arguments["utility"]))
    except InfeasibleDropError:
        if arguments["min_cellular_sinr_db"] is None and arguments["min_cellular_rate_mbps"] is None:
            raise
        return equal_hz  # a target can protect users who have no utility


class _CellularUsers(NamedTuple):
    """Those who share the band. Each field has an entry for each of them."""

    names: tuple[str, ...]
    gain: Array
    snr: Array  # at the full power density
    full_power_hz: Array  # past this width, a user spreads the same total power more thinly

    def describe(self, j: int) -> str:
        return f"{self.names[j]} (with a loss of {-10 * np.log10(self.gain[j]):.0f} dB to the base station)"


def _water_fill_hz(users: _CellularUsers, band_hz: float, utility: Utility) -> Array:
    """The paper's widths. If there are none, the error names the users who are the cause."""
    try:
        return water_fill_hz(users.snr, band_hz, utility, users.full_power_hz)
    except InfeasibleDropError as error:
        snr_on_whole_band = users.snr * np.minimum(users.full_power_hz / band_hz, 1)
        is_hopeless = rate_mbps(band_hz, snr_on_whole_band) <= utility.min_rate_mbps
        if is_hopeless.all() or not is_hopeless.any():  # the band or the power is at fault, more than any one user
            weakest = users.describe(int(snr_on_whole_band.argmin()))
            raise InfeasibleDropError(f"{error}. The weakest is {weakest}") from None
        raise InfeasibleDropError(
            f"the cellular user {listing(np.flatnonzero(is_hopeless), users.describe)} needs more than the whole band "
            f"of {band_hz / 1e6:.3g} MHz to reach {utility.min_rate_mbps:g} Mbit/s: "
            "correct that link, or leave the user out"
        ) from None


def _require_heard(snr: Array, names: tuple[str, ...]) -> None:
    """Refuse a cellular user whose SNR at the base station is 0, by its name."""
    if snr.all():
        return
    silent = listing(f"{names[j]} (number {j + 1} of {snr.size})" for j in np.flatnonzero(snr == 0))
    raise InfeasibleDropError(
        f"the base station does not hear the cellular user {silent}: with a gain or power of 0, no channel "
        "is wide enough. Correct it, or leave the user out"
    )


class _Witness:
    """Release 0.2.0 pickled a user's channel function inside an object of this name."""

    model: Any

    def __call__(self, distance_m: Array) -> Any:
        return self.model(distance_m)
