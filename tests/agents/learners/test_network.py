"""The gradients and the optimiser that we wrote out, against torch's."""

from functools import partial

import numpy as np
import pytest
import torch

from rationing.agents.learners import actor_critic
from rationing.agents.learners.network import Network

ROWS, INPUTS, CLIP, ENTROPY = 200, 5, 0.2, 0.3


def actors_problem(rng, inputs):
    sign, advantage = rng.choice([-1.0, 1.0], ROWS), rng.normal(size=ROWS)
    old_chance = rng.uniform(0.3, 0.7, ROWS)  # So that ratios pass the clip on both sides.
    decisions = actor_critic.Decisions(inputs, sign, old_chance, advantage)

    def loss(logits):
        policy = torch.distributions.Bernoulli(logits=logits)
        ratio = policy.log_prob(torch.tensor(1.0 * (sign > 0))).exp() / torch.tensor(old_chance)
        gains = [each * torch.tensor(advantage) for each in (ratio, ratio.clip(1 - CLIP, 1 + CLIP))]
        return -(torch.minimum(*gains) + ENTROPY * policy.entropy()).mean()

    return partial(actor_critic.actor_gradient, decisions, CLIP, ENTROPY), loss


def critics_problem(rng, inputs):
    values = rng.normal(size=ROWS)

    def loss(outputs):
        return (actor_critic._VALUE_RANGE * outputs - torch.tensor(values)).square().mean()

    return partial(actor_critic.critic_gradient, actor_critic.Targets(inputs, values)), loss


@pytest.mark.parametrize("problem", [actors_problem, critics_problem])
def test_each_step_is_that_of_torchs_gradient_and_adam(problem):
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(ROWS, INPUTS)).astype("f4")
    network, (gradient_at, loss) = Network(INPUTS, 8, 1.0, rng), problem(rng, inputs)
    arrays, gradients = (
        [a for layer in part for a in layer] for part in (network.layers, network.gradients)
    )
    tensors = [torch.tensor(array, dtype=torch.double, requires_grad=True) for array in arrays]
    adam = torch.optim.Adam(tensors, lr=0.01, eps=1e-5)
    for _ in range(4):
        signal = torch.tensor(inputs).double()
        for depth in range(3):
            weights, bias = tensors[2 * depth : 2 * depth + 2]
            signal = (signal.tanh() if depth else signal) @ weights + bias
        adam.zero_grad()
        loss(signal[:, 0]).backward()
        adam.step()
        network.descend(inputs, gradient_at, 0.01)
        for array, gradient, tensor in zip(arrays, gradients, tensors, strict=True):
            np.testing.assert_allclose(gradient, tensor.grad, rtol=1e-3, atol=1e-5)
            np.testing.assert_allclose(array, tensor.detach(), atol=1e-5)
