"""Sets the guard against hostile commands and timing, on the plant that was written apart."""

from dataclasses import asdict, replace

import numpy as np
from hypothesis import strategies as st
from plant import TICKS, WHEEL_BASE, Bounds, Plant

from safety_auction_core.fleet.fleet import Fleet
from safety_auction_core.messages import CheckedPoses
from safety_auction_core.safety.guard.guard import Guard
from safety_auction_core.scenario.spec import Box, Disc, Limits, Link, Robot, Safety, Scenario

WHEELS, STEADY = "differential_drive", "constant_speed_unicycle"
SINGLE, DOUBLE = "single_integrator", "double_integrator"
COUNT, RADIUS, RANGE = 120, 0.3, 1.5
LAYOUTS = ["wall", "post", "pair", "link"]
FAULTS = {
    "none": Bounds(),
    "delay": Bounds(delay=0.15),
    "timeout": Bounds(timeout=0.3),
    "lag": Bounds(lag=0.2),
    "age": Bounds(age=0.15),
    "pose error": Bounds(pose_error=0.08),
    "heading error": Bounds(heading_error=0.3),
    "braking": Bounds(acceleration=1.0),
    "slow turns": Bounds(acceleration=1.0, angular_acceleration=2.0),
    "braking unheard": Bounds(acceleration=1.0, timeout=0.1),
    "all": Bounds(0.05, 0.1, 0.5, 0.1, 0.05, 0.02, 0.05, 1.0, 4.0),
}


def either(low, high, otherwise=0.0):
    return st.just(otherwise) | st.floats(low, high)


MIXES = st.builds(
    Bounds,
    st.sampled_from([0.033, 0.1]),
    either(0.01, 0.3),
    either(0.05, 0.6),
    either(0.01, 0.3),
    st.just(0.0),
    either(0.001, 0.05),
    either(0.001, 0.2),
    either(0.3, 5, np.inf),
    either(0.5, 10, np.inf),
)


def scenario_of(model, bounds, count, top=1.0):
    keys = {key: None if value == np.inf else value for key, value in asdict(bounds).items()}
    changes = {key: keys.pop(key) for key in ("acceleration", "angular_acceleration")}
    step, _, limits = keys.pop("step"), keys.pop("age"), Limits(top, WHEEL_BASE, **changes)
    robots = tuple(Robot(f"r{k}", model=model, speed=0.5, limits=limits) for k in range(count))
    return Scenario(Safety(2 * RADIUS, **keys), robots, step=step)


class Trial:
    """Robots far apart, each beside its own hazard: a wall, a post, a robot, or its link's end."""

    def __init__(self, model, layout, bounds, seed, top=1.0):
        self.layout, self.random = layout, np.random.default_rng(seed)
        self.posts = 100.0 * np.arange(COUNT) + 0j
        places = self.posts + 1j * (RADIUS + 0.2 + 1.3 * self.random.random(COUNT))
        if layout in ("pair", "link"):
            places[1::2] = places[::2] + 1.0 + (layout == "pair") * self.random.random(COUNT // 2)
        self.plant = Plant(model, places, self.random.uniform(-3, 3, COUNT), bounds, self.random)
        scenario, self.age = scenario_of(model, bounds, COUNT, top), bounds.age
        self.top = top
        links = tuple(Link((f"r{k}", f"r{k + 1}"), RANGE) for k in range(0, COUNT, 2))
        scenario = replace(
            scenario,
            safety=replace(scenario.safety, links=links * (layout == "link")),
            arena=Box((-1e5, 0), (1e5, 1e5)) if layout == "wall" else None,
            obstacles=tuple(Disc((p.real, 0), 0.01) for p in self.posts) * (layout == "post"),
        )
        self.guard = Guard(scenario, Fleet(scenario))

    def hazard(self, places):
        """Return each robot's gap, and the direction in which it shrinks."""
        if self.layout == "wall":
            return places.imag - RADIUS, np.full(COUNT, -1j)
        other = self.posts if self.layout == "post" else places.reshape(-1, 2)[:, ::-1].ravel()
        distance, toward = abs(other - places), (other - places) / abs(other - places)
        if self.layout == "link":
            return RANGE - distance, -toward
        return distance - RADIUS - (0.01 if self.layout == "post" else RADIUS), toward

    def step(self, states, commands, **link):
        """Guard the commands, and send them. Yield the places until the next step."""
        none = np.zeros(COUNT, int)
        reading = CheckedPoses(states, none, np.zeros(COUNT), self.age)
        return self.plant.send(self.guard(self.plant.time, reading, commands)[0], **link)

    def run(self, steps=130, ticks=lambda step: TICKS):
        """Return each robot's least gap, and how far it went. `ticks` gives each step's length."""
        plant, random = self.plant, self.random
        least, way = np.full(COUNT, np.inf), np.zeros(COUNT)
        slant, sign, blur = np.zeros((3, COUNT))
        for k in range(steps):
            anew = (random.random(COUNT) < 0.06) | (k == 0)  # Ram it, graze it, or draw back.
            angles = random.choice([0, 0, 1.0, 1.4, 1.57, 1.7, 2.8], COUNT)
            slant = np.where(anew, angles * random.choice([-1, 1], COUNT), slant)
            sign = np.where(anew, random.choice([-1, 1, 1], COUNT), sign)
            blur = np.where(anew, random.choice([0, 0, 1.57, -1.57], COUNT), blur)
            toward = self.hazard(plant.place)[1]
            states = plant.measure(-toward * np.exp(1j * blur))
            aim = toward * np.exp(1j * slant)
            commands = 50 * np.column_stack([aim.real, aim.imag])
            if plant.model in (WHEELS, STEADY):
                turn = np.angle(sign * aim * np.exp(-1j * plant.heading))
                commands = np.column_stack([0.7 * self.top * sign, np.clip(8 * turn, -4, 4)])
            before = plant.place
            for places in self.step(states, commands, ticks=ticks(k)):
                least = np.minimum(least, self.hazard(places)[0])
            way += abs(plant.place - before)
        return least, way
