"""An SROS2 policy for a fleet plan: each node may use its own topics, and no others."""

from __future__ import annotations

from collections.abc import Sequence
from xml.etree.ElementTree import Comment, Element, SubElement, indent, tostring

from safety_auction.plan import Process
from safety_auction_core.scenario.namespaces import namespaces
from safety_auction_core.scenario.spec import Scenario
from safety_auction_ros import topics
from safety_auction_ros.offer import Offer, localisers
from safety_auction_ros.ports import monitored_ports, pose_ports


def policy(scenario: Scenario, plan: Sequence[Process]) -> str:
    root = Element("policy", version="0.2.0")
    root.append(Comment(" SROS2 itself adds ros_discovery_info to each enclave's permissions. "))
    enclaves = SubElement(root, "enclaves")
    for process in plan:
        profiles = SubElement(SubElement(enclaves, "enclave", path=process.node), "profiles")
        profile = SubElement(profiles, "profile", ns=process.namespace, node=process.executable)
        writes, reads = _topics(scenario, process)
        writes += ["/parameter_events", "/rosout"]
        rules = [("topic", "publish", writes), ("topic", "subscribe", reads)]
        if process.executable == "bridge":
            offer = Offer.of(scenario, bool(process.parameters["real_time"]))
            reads += [*offer.goals.values(), *offer.paths.values()]
            reads += [name for names in offer.statuses.values() for name in names]
            switches = [*offer.joins.values(), *offer.leaves.values()]
            services = [topics.EMERGENCY_STOP, topics.RESUME, *switches]
            for navigation in offer.actions.values():
                services.append(navigation.get_state)
                if amcl := navigation.amcl:
                    services.append(amcl.get_state)
                    writes.append(amcl.pose)
                    reads.append(amcl.initial_pose)
            rules.append(("service", "reply", services))
            if offer.actions:
                rules.append(
                    ("action", "execute", [each.action for each in offer.actions.values()])
                )
        for kind, action, names in rules:
            rule = SubElement(profile, f"{kind}s", {action: "ALLOW"})
            for name in sorted(set(names)):
                SubElement(rule, kind).text = name
    indent(root)
    return tostring(root, encoding="unicode", xml_declaration=True) + "\n"


def _topics(scenario: Scenario, process: Process) -> tuple[list[str], list[str]]:
    """Return what a node writes, and what it reads."""
    robots = dict(zip(namespaces(scenario.names), scenario.robots, strict=True))
    news = [topics.PLAN, topics.AUCTIONS, topics.EVENTS]

    def each(topic: str) -> list[str]:
        return [topics.under(space, topic) for space in robots]

    if process.executable == "auctioneer":
        return news + each(topics.BID_REQUEST), [
            topics.OBSERVATION,
            topics.CLOSED,
            topics.CLOSED_AREAS,
            *each(topics.BID),
        ]
    if process.executable == "agent":
        space = process.namespace[1:]
        reads = [topics.PLAN, topics.CLOSED, topics.CLOSED_AREAS]
        reads.append(topics.under(space, topics.BID_REQUEST))
        if robots[space].controller.type == "topic":
            reads.append(topics.under(space, robots[space].topics.nominal))
        return [topics.under(space, topic) for topic in (topics.BID, topics.REPLY)], reads
    writes = [topics.OBSERVATION, topics.DIAGNOSTICS, topics.MARKERS, topics.POSES, topics.MAP]
    writes += [topics.EVENTS, topics.BODIES, topics.CLOSED, topics.CLOSED_AREAS]
    reads = [*news, topics.KEEPOUT, *each(topics.REPLY)]
    if process.parameters["backend"] == "topics":
        writes += [topics.under(space, robot.topics.command) for space, robot in robots.items()]
        for space, robot in robots.items():
            heard = pose_ports(space, robot.topics) + monitored_ports(space, robot.topics)
            reads += [port.topic for port in heard]
        reads += localisers(scenario).values()
    if process.parameters["use_sim_time"]:
        reads.append(topics.CLOCK)
    return writes, reads
