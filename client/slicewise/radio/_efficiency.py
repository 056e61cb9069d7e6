"""Spectral efficiency in bit/s/Hz, before overhead. Each function takes numbers or arrays."""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slicewise.radio._tables import cqi_table

_LN2 = math.log(2)
_NEPERS_PER_DB = math.log(10) / 10


def shannon_efficiency(sinr_db: ArrayLike) -> NDArray[np.float64]:
    """log2(1 + SINR), in bit/s/Hz.

    Args:
        sinr_db: In dB, of any shape. The result has the same.
    """
    with np.errstate(invalid="ignore"):
        return np.logaddexp(0, np.asarray(sinr_db, np.float64) * _NEPERS_PER_DB) / _LN2


def short_packet_efficiency(
    sinr_db: ArrayLike, packet_size_bytes: ArrayLike, error_probability: float = 1e-5
) -> NDArray[np.float64]:
    """log2(1 + SINR) - sqrt(V / n) Qinv(error) / ln 2, or 0 if that is negative.

    V = 1 - (1 + SINR)^-2 is the channel's dispersion, and the blocklength n is the packet's bits.

    Args:
        sinr_db: In dB, of any shape. The result, in bit/s/Hz, has the same.
        packet_size_bytes: One size, or an array that broadcasts with `sinr_db`.
        error_probability: The chance that a packet is lost, above 0 and at most 0.5.
    """
    bits = 8 * np.asarray(packet_size_bytes, np.float64)
    if not (bits > 0).all():
        raise ValueError("packet_size_bytes must be above 0")
    if not 0 < error_probability <= 0.5:
        raise ValueError("error_probability must be above 0 and at most 0.5")
    shannon = shannon_efficiency(sinr_db)
    dispersion = -np.expm1(-2 * _LN2 * shannon)
    penalty = np.sqrt(dispersion / bits) * -NormalDist().inv_cdf(error_probability) / _LN2
    return np.maximum(shannon - penalty, 0)


def cqi_efficiency(cqi: ArrayLike, table: int = 1) -> NDArray[np.float64]:
    """The downlink efficiency of CQI table 1, 2 or 3 in 3GPP TS 38.214.

    A fractional CQI, the mean of several reports, is interpolated. CQI 0 is out of range and
    gives 0. Anything outside 0 to 15 gives NaN, which the scheduler calls an invalid UE.

    Args:
        cqi: Of any shape. The result has the same, in bits for each resource element of one
            layer. `Carrier.efficiency` gives what is left of that after overhead.
        table: 1 (64QAM), 2 (256QAM) or 3 (low efficiency).
    """
    efficiencies = cqi_table(table)
    levels = np.arange(len(efficiencies))
    values = np.asarray(cqi, np.float64)
    return np.interp(values, levels, efficiencies, left=math.nan, right=math.nan)
