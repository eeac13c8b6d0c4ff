"""Train SB3's PPO in a script of your own, with an exact learning curve.

python examples/train_ppo.py [STEPS]
"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import rationing
from rationing.sb3 import ScoreCallback, make_vec_env

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
env = VecNormalize(make_vec_env("band", 32, seed=0))
model = PPO(
    "MlpPolicy", env, n_steps=64, batch_size=512, learning_rate=3e-3, gae_lambda=0.5, seed=0
)
callback = ScoreCallback("band", every=steps // 5)
model.learn(steps, callback=callback)

for point in callback.curve:
    print(f"{point.steps:>7,} steps: score {point.score:.3f}")
print("lost at each stock:", rationing.score("band", model).losses["regular"])
