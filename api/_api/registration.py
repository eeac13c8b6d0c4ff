"""Gymnasium's ids for our environments. Their entry points, in `making.py`, load on first use."""

import gymnasium as gym


def register_environments() -> None:
    for name, maker in (("Rationing", "offers"), ("RationingPolicy", "policies")):
        for env_id, restart in ((f"{name}-v0", True), (f"{name}-v1", False)):
            if env_id not in gym.registry:
                gym.register(
                    env_id,
                    entry_point=f"rationing._api.making:{maker}",
                    vector_entry_point=f"rationing._api.making:{maker}_vector",
                    max_episode_steps=1000,
                    kwargs={"restart": restart},
                )
