"""The optimum of the paper's P2, a linear programme: surplus goes to the most efficient first."""

from slicewise.solver._steps.demand.ranking import Ranking
from slicewise.solver._steps.jit import compiled


@compiled
def allocate_max_rate(ranking: Ranking, surplus: float) -> None:
    ues, slices = ranking.ues, ranking.slices
    for ue in ues:
        ue.grant = ue.need if ue.admitted else 0.0
    for to_floors in (True, False):  # minimum shares are served before efficiency counts
        for index in ranking.by_efficiency:
            ue = ues[index]
            slice_ = slices[ue.slice]
            room = (slice_.floor if to_floors else slice_.ceiling) - slice_.grant
            extra = min(room, surplus, ue.usable - ue.grant)
            if ue.admitted and extra > 0:
                ue.grant = min(ue.grant + extra, ue.usable)
                slice_.grant += extra
                surplus -= extra
