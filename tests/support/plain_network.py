"""The paper's network as its equations read, in plain NumPy, with arrays of UEs by UEs."""

import numpy as np
from scipy.stats import norm

_Q_INVERSE = norm.isf(1e-5)


def gains_at(ues_m, aps_m, shadowing, side_m=1000):
    offsets = np.abs(ues_m[:, None] - aps_m[None])
    km = np.linalg.norm(np.minimum(offsets, side_m - offsets), axis=2) / 1000
    far_db = -140.715 - 35 * np.log10(km) + 8 * shadowing
    near_db = -140.715 - 15 * np.log10(0.05) - 20 * np.log10(np.maximum(km, 0.01))
    return 10 ** (np.where(km > 0.05, far_db, near_db) / 10)


def association(beta):
    serves = np.zeros(beta.shape, bool)
    np.put_along_axis(serves, np.argsort(-beta, axis=0)[:3], True, axis=0)
    serves[np.arange(len(beta)), beta.argmax(axis=1)] = True
    return serves


def sinr_of(beta, serves, pilot, rho, eta_p, eta_d, antennas, tau_p):
    same = pilot[:, None] == pilot[None]
    root = np.sqrt(tau_p * rho * eta_p)[:, None]
    c = root * beta / (tau_p * rho * same @ (beta * eta_p[:, None]) + 1)  # equation 1
    gamma = root * beta * c * serves
    signal = antennas**2 * rho * eta_d * gamma.sum(axis=1) ** 2
    interference = antennas * rho * (gamma @ beta.T) @ eta_d
    coherent = (gamma / beta) @ beta.T * np.sqrt(eta_p[None] / eta_p[:, None])
    others = same & ~np.eye(len(beta), dtype=bool)
    contamination = antennas**2 * rho * (others * coherent**2) @ eta_d
    return signal / (interference + contamination + antennas * gamma.sum(axis=1))  # equation 3


def efficiency_of(sinr, packet_bytes, urllc):
    penalty = np.sqrt((1 - (1 + sinr) ** -2.0) / (8 * packet_bytes)) * _Q_INVERSE / np.log(2)
    return 0.95 * np.maximum(np.log2(1 + sinr) - urllc * penalty, 0)  # equation 2


def network(rng, ues=100, aps=100):
    positions = rng.uniform(0, 1000, (ues, 2)), rng.uniform(0, 1000, (aps, 2))
    beta = gains_at(*positions, rng.standard_normal((ues, aps)))
    rho, full = 0.1 / (1.380649e-23 * 290 * 80e6 * 10**0.9), np.ones(ues)
    sinr = sinr_of(beta, association(beta), rng.integers(10, size=ues), rho, full, full, 4, 10)
    rank = rng.permutation(ues) / ues
    urllc, premium, sizes = rank < 0.3, rank >= 0.79, rng.uniform(32, 64, ues)
    rates = np.where(premium, rng.uniform(5e6, 10e6, ues), rng.uniform(1e6, 3e6, ues))
    return {
        "slice_index": 1 - urllc,
        "spectral_efficiency": efficiency_of(sinr, sizes, urllc),
        "weight": np.where(urllc, rng.uniform(2, 4, ues), np.where(premium, 1.5, 1)),
        "min_rate_bps": rates * ~urllc,
        "packet_size_bytes": sizes * urllc,
        "arrival_rate_pps": rng.uniform(5, 25, ues) * urllc,
        "max_delay_s": rng.uniform(1e-3, 5e-3, ues) * urllc,
    }
