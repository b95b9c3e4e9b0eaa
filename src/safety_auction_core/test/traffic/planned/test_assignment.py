from dataclasses import replace

import numpy as np
import pytest
from kit import observation
from sites import cart, rectangle, site

from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.mapf.instance import Instance
from safety_auction_core.navigation.roadmap_cache import RoadmapCache
from safety_auction_core.traffic.graph.area import PlanningArea
from safety_auction_core.traffic.planned.assignment import Assignment
from safety_auction_core.traffic.planned.obstructions import Obstructions
from safety_auction_core.traffic.planned.site import PlanRules
from safety_auction_core.traffic.snapshot import FleetObserver


@pytest.mark.parametrize(("speed", "called_back"), [(0.0, True), (1.2, False)])
def test_a_cart_is_put_behind_a_one_way_aisle_only_if_it_can_stop_in_time(speed, called_back):
    racks, aisle = [(5, 0, 12, 2.25), (5, 3.75, 12, 6)], rectangle(5, 2.25, 12, 3.75, one_way=0)
    scenario = site([cart([5.05, 3, 0], [16, 3])], racks, (17, 6), areas=[aisle])
    fleet, nobody = Fleet(scenario), np.zeros(1, bool)
    area = PlanningArea(scenario, ~nobody, np.zeros(2), ())
    rules = PlanRules(fleet, area, RoadmapCache(scenario))
    rules.update(0.0)
    instance = Instance(area.class_graphs, 1, area.vertices.spacing, area.shared_goals)
    assignment = Assignment(fleet, area, instance, Obstructions(fleet, area), rules)

    commands = np.array([[speed, 0.0]])
    seen = replace(observation(fleet.start(), commands), previous=commands)
    snapshot = FleetObserver(scenario, fleet).observe(seen, commands, nobody, nobody)
    ((_, vertex),) = assignment.starts(snapshot, [0])
    assert (area.vertices.points[vertex, 0] < 5) == called_back
