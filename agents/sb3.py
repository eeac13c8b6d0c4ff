"""Saved `ppo` models name their network's first layer by this path, so it must stay."""

from rationing.agents.learners.sb3 import Waves

__all__ = ["Waves"]
