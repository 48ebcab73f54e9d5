"""What the OpenDSS process must be told of a feeder that has been read."""

from es_dss.model.feeder import Feeder
from es_dss.model.jumps import jumping_load_phases
from es_dss.opendss.records import FeederTopology


def topology(feeder: Feeder) -> FeederTopology:
    injectors, jumping = feeder.injectors, jumping_load_phases(feeder.injectors)
    return FeederTopology(
        feeder.nodes,
        feeder.live,
        feeder.voltages.take(feeder.monitored),
        injectors.nodes[jumping],
        injectors.edges_pu[jumping] * injectors.rated_volts[jumping, None],
        feeder.state.opendss_tolerance,
    )
