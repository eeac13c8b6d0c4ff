"""Gymnasium's ids for our environments. Their entry points, in `making.py`, load on first use."""

import gymnasium as gym


def register_environments() -> None:
    for name, maker in (("Rationing-v0", "offers"), ("RationingPolicy-v0", "policies")):
        if name not in gym.registry:
            gym.register(
                name,
                entry_point=f"rationing._api.making:{maker}",
                vector_entry_point=f"rationing._api.making:{maker}_vector",
                max_episode_steps=1000,
            )
