"""Converts between the core's values and messages. A malformed message raises ValueError."""

from __future__ import annotations

import math
from array import array
from typing import Any
from zlib import crc32

import numpy as np

from safety_auction_core.arrays import Floats, Indices
from safety_auction_core.auction.bids import Bid, BidRequest, Question, Settlement
from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import Allocation, Event, Observation, ShareLog, Shares
from safety_auction_core.scenario.spec import Scenario
from safety_auction_msgs import msg


def floats(values: Any) -> array[float]:
    return array("d", np.asarray(values, dtype=np.float64).tobytes())


def integers(values: Any) -> array[int]:
    return array("q", np.asarray(values, dtype=np.int64).tobytes())


def _from_paths(paths: dict[int, Floats]) -> tuple[array[int], array[float]]:
    """Return whose each point is, and the points."""
    owners = [row for row, path in paths.items() for _ in path]
    return integers(owners), floats(np.vstack([*paths.values()]) if paths else [])


class Wire:
    """The conversions that depend on the fleet."""

    def __init__(self, scenario: Scenario) -> None:
        fleet = Fleet(scenario)
        self._count, self._n, self._m = fleet.size, fleet.state_size, fleet.input_size
        self._rows = set(range(fleet.size))
        kinds = [getattr(robot.model, "name", robot.model) for robot in scenario.robots]
        self._fleet = crc32(ascii((scenario.names, kinds, scenario.step)).encode())

    def from_observation(self, run: int, seen: Observation, trips: Indices) -> msg.Observation:
        path_rows, paths = _from_paths(seen.paths)
        return msg.Observation(
            run=run,
            fleet=self._fleet,
            step=seen.step,
            t=seen.t,
            states=floats(seen.states),
            previous=floats(seen.previous),
            nominal=floats(seen.nominal),
            held=integers(seen.held),
            spread=floats(seen.spread),
            trips=integers(trips),
            legs=integers(seen.legs),
            stances=integers(seen.stances),
            goals=floats([] if seen.goals is None else seen.goals),
            absent=integers([] if seen.absent is None else seen.absent),
            path_rows=path_rows,
            paths=paths,
            navigating=integers([] if seen.navigating is None else seen.navigating),
            watched=integers(seen.watched),
        )

    def to_observation(self, message: msg.Observation) -> Observation:
        self._check(message)
        return Observation(
            message.step,
            message.t,
            self._table(message.states, self._n),
            self._table(message.previous, self._m),
            self._table(message.nominal, self._m),
            self._table(message.held, 1)[:, 0] > 0,
            self._table(message.spread, 1)[:, 0],
            self._each(message.stances),
            self._each(message.legs),
            self._goals(message),
            self._paths(message.path_rows, message.paths),
            self._each(message.absent) > 0 if message.absent else None,
            self._each(message.navigating) > 0 if message.navigating else None,
            tuple(row for row in message.watched if row in self._rows),
        )

    def from_plan(self, observed: msg.Observation, plan: Allocation) -> msg.Plan:
        shares, account = plan.shares, plan.account
        repeated = ("run", "fleet", "step", "t", "states", "previous", "trips", "legs", "stances")
        route_rows, routes = _from_paths(account.routes)
        return msg.Plan(
            **{name: getattr(observed, name) for name in repeated},
            goals=observed.goals,
            owners=integers(shares.owners),
            normals=floats(shares.normals),
            bounds=floats(shares.bounds),
            witness=floats(shares.witness),
            detour=floats(shares.detour),
            led=integers(shares.led),
            waits=integers(account.waits),
            conflict=integers(account.conflict),
            credit=floats(account.credit),
            correction=floats(account.correction),
            deficit=account.deficit,
            unmet=account.unmet,
            route_rows=route_rows,
            routes=routes,
        )

    def to_plan(self, message: msg.Plan) -> Allocation:
        self._check(message)
        owners, count = np.asarray(message.owners), self._count
        if len(message.trips) != count or not set(message.owners) <= self._rows:
            raise ValueError("it names a robot that the fleet does not have")
        shares = Shares(
            owners,
            np.asarray(message.normals).reshape(len(owners), self._m),
            np.asarray(message.bounds).reshape(len(owners)),
            np.asarray(message.witness).reshape(count, self._m),
            np.asarray(message.detour).reshape(count, self._m),
            self._each(message.led) > 0,
        )
        account = ShareLog(
            np.asarray(message.conflict).reshape(count),
            np.asarray(message.credit).reshape(count),
            np.asarray(message.correction).reshape(count),
            message.deficit,
            message.unmet,
            self._each(message.waits, -1),
            self._paths(message.route_rows, message.routes),
        )
        states, previous = (
            self._table(message.states, self._n),
            self._table(message.previous, self._m),
        )
        stances = self._each(message.stances)
        goals = self._goals(message)
        return Allocation(
            message.step, message.t, states, previous, stances, shares, account, goals
        )

    def progress(self, message: msg.Plan) -> tuple[Indices, Indices]:
        """Return the trip and the leg that each robot is on."""
        return self._each(message.trips), self._each(message.legs)

    def _check(self, message: Any) -> None:
        if message.fleet != self._fleet:
            raise ValueError("its scenario has other robots, models or another step than this one")

    def _goals(self, message: Any) -> Floats | None:
        if not message.goals:
            return None
        goals = np.array(message.goals).reshape(self._count, 3)
        if np.isinf(goals).any() or (np.isnan(goals[:, 0]) != np.isnan(goals[:, 1])).any():
            raise ValueError("a goal is not finite")
        return goals

    def _paths(self, owners: Any, numbers: Any) -> dict[int, Floats]:
        if not owners:
            return {}
        rows, points = np.array(owners), np.array(numbers)
        if not (set(owners) <= self._rows and np.isfinite(points).all()):
            raise ValueError("a path is not finite, or is of a robot that the fleet does not have")
        return {row: points.reshape(len(rows), 2)[rows == row] for row in set(owners)}

    def _each(self, values: Any, unset: int = 0) -> Indices:
        """Return a number for each robot. A peer may leave the field empty."""
        return np.array(values or [unset] * self._count, dtype=np.int64).reshape(self._count)

    def _table(self, values: Any, width: int) -> Floats:
        table = np.asarray(values, dtype=np.float64).reshape(self._count, width)
        if not math.isfinite(sum(values)):
            raise ValueError("a number is not finite")
        return table


def from_request(run: int, request: BidRequest) -> msg.BidRequest:
    return msg.BidRequest(
        run=run,
        auction=request.auction,
        round=request.round,
        log_prices=floats(request.question.log_prices),
        demands=floats(request.question.demands),
        encounter=request.encounter,
        balance=floats([] if request.balance is None else [request.balance]),
        forecast=floats([] if request.forecast is None else [request.forecast]),
    )


def to_request(robot: int, message: msg.BidRequest) -> BidRequest:
    question = Question(tuple(message.log_prices), tuple(message.demands))
    if len(question.demands) not in (0, len(question.log_prices)):
        raise ValueError("its prices and demands differ in number")
    balance, forecast = (next(iter(field), None) for field in (message.balance, message.forecast))
    return BidRequest(
        message.auction, message.round, robot, question, message.encounter, balance, forecast
    )


def from_bid(run: int, bid: Bid) -> msg.Bid:
    log_prices, demands = (floats([point[k] for point in bid.points]) for k in (0, 1))
    return msg.Bid(
        run=run, auction=bid.auction, round=bid.round, log_prices=log_prices, demands=demands
    )


def to_bid(robot: int, message: msg.Bid) -> Bid:
    """A bid whose arrays differ in length comes out with no points, which the house reports."""
    paired = len(message.log_prices) == len(message.demands)
    points = tuple(zip(message.log_prices, message.demands, strict=True)) if paired else ()
    return Bid(message.auction, message.round, robot, points)


def from_settlement(run: int, settlement: Settlement) -> msg.Settlement:
    return msg.Settlement(
        run=run,
        t=settlement.t,
        robots=list(settlement.credits),
        credits=floats(list(settlement.credits.values())),
        payments=floats(list(settlement.payments.values())),
        rounds=settlement.rounds,
        outcome=settlement.outcome,
        holders=list(settlement.karma),
        karma=floats(list(settlement.karma.values())),
    )


def to_settlement(message: msg.Settlement) -> Settlement:
    credits = dict(zip(message.robots, message.credits, strict=True))
    payments = dict(zip(message.robots, message.payments, strict=True))
    karma = dict(zip(message.holders, message.karma, strict=True))
    return Settlement(message.t, credits, payments, message.rounds, message.outcome, karma)


def from_event(run: int, event: Event) -> msg.Event:
    robots = list(event.robots)
    return msg.Event(run=run, t=event.t, kind=event.kind, message=event.message, robots=robots)


def to_event(message: msg.Event) -> Event:
    return Event(message.t, message.kind, message.message, tuple(message.robots))
