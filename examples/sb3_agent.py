"""An SB3 model as a leaderboard entry.

rationing bench smoke --agent examples.sb3_agent:train --out runs/smoke
"""

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from rationing import Task


def train(task: Task) -> PPO:
    env = VecNormalize(task.make_sb3(16))
    model = PPO(
        "MlpPolicy",
        env,
        n_steps=32,
        batch_size=256,
        learning_rate=3e-3,
        gae_lambda=0.5,
        seed=task.seed,
    )
    # The step that would pass the budget raises BudgetSpent, and the last report counts.
    while True:
        task.report(model)
        model.learn(task.steps // 10, reset_num_timesteps=False)
