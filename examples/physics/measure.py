"""Measure one of the ring's robots, as you would a real one before you declare its margins."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from bodies import STEP, Body
from world import TIMEOUT, Floats, World

BURGER = Body("burger", (0.0, 0.0, 0.0), 0.11, 0.16, 0.22, 0.5)
_LONG = 2.0  # s. Every transient is over by then.


def drive(world: World, command: tuple[float, float] | None) -> Floats:
    """Repeat a command, or fall silent. Return a row a step: v, ω, and the speed of the slip."""
    rows = []
    for _ in range(round(_LONG / STEP)):
        if command:
            world.command(0, *command)
        world.step()
        (*velocity, omega), heading = world.velocities[0], world.poses[0, 2]
        motion = complex(*velocity) * np.exp(-1j * heading)
        hubs = motion + omega * world.bodies[0].wheel_base / 2 * np.array([-1, 1])
        rows.append((motion.real, omega, abs(hubs - world.rims[0]).max()))
    return np.array(rows)


def response(axis: int, size: float) -> tuple[float, float]:
    """Return the time to 63% of a step in v or ω with the ramp off, and the part of it reached."""
    world = World([replace(BURGER, acceleration=1e3)])
    speeds = drive(world, (0.0, size) if axis else (size, 0.0))[:, axis]
    return STEP * (1 + int(np.argmax(speeds > (1 - 1 / np.e) * speeds[-1]))), speeds[-1] / size


def braking(command: tuple[float, float] | None) -> float:
    """Return the way to a stop from top speed, m."""
    world = World([BURGER])
    drive(world, (BURGER.top_speed, 0.0))
    return float(STEP * drive(world, command)[:, 0].sum())


def main() -> None:
    for name, axis, size in (("v", 0, 0.05), ("v", 0, 0.22), ("ω", 1, 0.5), ("ω", 1, 2.75)):
        lag, part = response(axis, size)
        print(f"Step of {size} in {name}: time constant {lag:.3f} s, reaches {part:.1%}")
    print(f"Way to a stop when told: {braking((0.0, 0.0)):.3f} m")
    print(f"Way to a stop after {TIMEOUT} s of silence: {braking(None):.3f} m")
    world, random = World([BURGER]), np.random.default_rng(0)
    moves = [(0.22, 0.0), (-0.22, 0.0), (0.11, 1.375), (0.0, -2.75), (0.0, 2.75), (0.0, 0.0)]
    rows = np.vstack([drive(world, move) for move in moves])
    linear, angular = abs(np.diff(rows[:, :2], axis=0)).max(axis=0) / STEP
    print(f"Greatest acceleration: {linear:.2f} m/s², {angular:.2f} rad/s²")
    print(f"Greatest slip of a wheel: {rows[:, 2].max():.4f} m/s")
    x, y, heading = np.vstack([world.measure(random) - world.poses for _ in range(10_000)]).T
    print(f"Greatest pose error: {np.hypot(x, y).max():.4f} m, {abs(heading).max():.4f} rad")


if __name__ == "__main__":
    main()
