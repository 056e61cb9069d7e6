"""The paper's baseline: equal parts for the slices that have UEs, each divided equally."""

from slicewise.solver._steps.admission.rounds import take
from slicewise.solver._steps.jit import compiled
from slicewise.solver._steps.state import ROUNDING, Band, Records


@compiled
def share_equally(ues: Records, slices: Records, band: Band) -> None:
    occupied = 0
    for slice_ in slices:
        occupied += slice_.end > slice_.start
    for slice_ in slices:
        for ue in ues[slice_.start : slice_.end]:
            ue.grant = band.units / occupied / (slice_.end - slice_.start)


@compiled
def admit_the_served(ues: Records, slices: Records) -> None:
    """There is no admission: a UE counts as admitted if its share happens to meet its need."""
    for ue in ues:
        if ue.need <= ue.grant * (1 + ROUNDING):
            take(ue, slices[ue.slice])
