"""A plain torch loop as a leaderboard entry: one-step actor-critic for the average reward.

rationing bench smoke --agent examples.torch_agent:train --out runs/smoke
"""

import torch
from torch import nn

from rationing import Task

COPIES = 25


def train(task: Task) -> nn.Module:
    torch.manual_seed(task.seed)
    env = task.make_vec(COPIES, max_episode_steps=-1)
    seen = torch.as_tensor(env.reset(seed=task.seed)[0])

    def network(*ending: nn.Module) -> nn.Module:
        return nn.Sequential(nn.Linear(seen.shape[1], 32), nn.Tanh(), *ending)

    actor, critic = network(nn.Linear(32, 2), nn.Softmax(-1)), network(nn.Linear(32, 1))
    actor.greedy = True  # Have it scored on its likeliest actions.
    groups = [{"params": actor.parameters(), "lr": 3e-3}, {"params": critic.parameters()}]
    optimiser, updates = torch.optim.Adam(groups, lr=0.03), task.steps // COPIES
    for update in range(updates):
        choice = torch.distributions.Categorical(actor(seen))
        actions = choice.sample()
        following, rewards = map(torch.as_tensor, env.step(actions.numpy())[:2])
        errors = rewards / 50 + (critic(following).detach() - critic(seen))[:, 0]
        errors = errors - errors.mean().detach()  # The mean stands in for the reward rate.
        optimiser.zero_grad()
        (errors**2 - errors.detach() * choice.log_prob(actions)).mean().backward()
        optimiser.step()
        seen = following
        if update % max(updates // 10, 1) == 0:
            task.report(actor)
    return actor
