"""Weighted proportional fairness: the most sum of weight * log(rate).

Spectral efficiency only adds a constant to a logarithm, so at the optimum band is in proportion
to weight wherever no bound is in the way.
"""

from slicewise.solver._steps.allocation.water_filling import water_fill
from slicewise.solver._steps.jit import compiled
from slicewise.solver._steps.state import Records


@compiled
def allocate_fair(ues: Records, slices: Records, surplus: float) -> None:
    for ue in ues:
        if ue.admitted:
            ue.floor, ue.ceiling, ue.proportion = ue.need, ue.usable, ue.weight
    total = surplus
    for slice_ in slices:
        total += slice_.needs
        # A slice's bounds become bounds on its UEs: what each has when the slice is at one.
        members = ues[slice_.start : slice_.end]
        if slice_.floor > 0:
            water_fill(members, slice_.needs + slice_.floor)
            for ue in members:
                ue.floor = ue.grant
        if slice_.ceiling < surplus:
            water_fill(members, slice_.needs + slice_.ceiling)
            for ue in members:
                ue.ceiling = ue.grant
    water_fill(ues, total)
