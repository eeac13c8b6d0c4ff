"""How far does the true policy gradient get, and how far from it is GAE's estimate?

python examples/gae_gradients.py

The policy is a table of logits. docs/guides/true-values.md explains the results.
"""

import itertools
from typing import NamedTuple

import gymnasium as gym
import numpy as np
from numpy.linalg import norm
from scipy.special import expit

import rationing

DISCOUNTS, LAMBDAS = (0.9, 0.99, 1.0), (0.0, 0.5, 0.95)
BATCHES, BATCH_STEPS, BURN_IN = 256, 2048, 1000


def policy_gradient(scenario: str, updates: int) -> np.ndarray:
    logits = np.zeros(len(rationing.observations(scenario)))
    for _ in range(updates):
        chances = expit(logits)
        slope = rationing.values(scenario, chances).gradient * chances * (1 - chances)
        logits += slope / norm(slope)
    return expit(logits)


def natural_gradient(scenario: str, updates: int) -> np.ndarray:
    logits = np.zeros(len(rationing.observations(scenario)))
    for _ in range(updates):
        decline, accept = rationing.values(scenario, expit(logits)).advantages.T
        logits += 0.5 * (accept - decline)
    return expit(logits)


class Rollout(NamedTuple):
    """A row for each step, and a column for each batch."""

    seen: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray


class Study:
    """GAE's estimates of the gradient in the logits, at one policy."""

    def __init__(self, scenario: str, chances: np.ndarray) -> None:
        self.scenario, self.chances = scenario, chances
        self.truth, self.mdp = rationing.values(scenario, chances), rationing.to_mdp(scenario)
        self.true_gradient = self.truth.gradient * chances * (1 - chances)
        self.rollout = self._roll_out()

    def _roll_out(self) -> Rollout:
        options = {"scenario": self.scenario, "observation": "index", "max_episode_steps": -1}
        env = gym.make_vec("rationing:Rationing-v1", BATCHES, **options)
        rng, seen, actions, rewards = np.random.default_rng(0), [env.reset(seed=0)[0]], [], []
        for _ in range(BURN_IN + BATCH_STEPS):
            actions.append(1 * (rng.random(BATCHES) < self.chances[seen[-1]]))
            observations, reward, *_ = env.step(actions[-1])
            seen.append(observations)
            rewards.append(reward)
        return Rollout(*(np.array(part[BURN_IN:]) for part in (seen, actions, rewards)))

    def critics(self, discount: float) -> tuple[np.ndarray, np.ndarray]:
        """The true values, and their best fit under the visits that is linear in the features."""
        v = rationing.values(self.scenario, self.chances, discount=discount).v
        features = np.column_stack([rationing.observations(self.scenario), np.ones(len(v))])
        root = np.sqrt(self.truth.visits)
        return v, features @ np.linalg.lstsq(features * root[:, None], v * root, rcond=1e-6)[0]

    def expected(self, critic: np.ndarray, discount: float, lam: float) -> np.ndarray:
        """The estimate's exact mean."""
        moves = np.array([matrix.toarray() for matrix in self.mdp.transitions])
        policy = np.array([1 - self.chances, self.chances])
        errors = self.mdp.rewards.T + discount * moves @ critic - critic
        chain, mean_errors = np.einsum("ao,aop->op", policy, moves), (policy * errors).sum(axis=0)
        later = np.linalg.solve(np.eye(len(chain)) - discount * lam * chain, mean_errors)
        decline, accept = errors + discount * lam * moves @ later
        return self.truth.visits * policy.prod(axis=0) * (accept - decline)

    def sampled(self, critic: np.ndarray, discount: float, lam: float) -> np.ndarray:
        """The estimate from each batch (rows)."""
        seen, actions, rewards = self.rollout
        advantages = rewards + discount * critic[seen[1:]] - critic[seen[:-1]]
        advantages -= advantages.mean()  # With no discount, this is the reward rate.
        for step in reversed(range(BATCH_STEPS - 1)):
            advantages[step] += discount * lam * advantages[step + 1]
        terms = (actions - self.chances[seen[:-1]]) * advantages
        sums = np.zeros((BATCHES, len(self.chances)))
        np.add.at(sums, (np.arange(BATCHES), seen[:-1]), terms)
        is_decision = self.truth.q[:, 0] != self.truth.q[:, 1]
        return sums * is_decision / BATCH_STEPS


def print_ascent(scenario: str) -> None:
    updates = (3, 10, 30, 100)
    print(f"{scenario}: the score after so many exact updates")
    print(" " * 16, *(f"{count:>8}" for count in updates))
    for method in (policy_gradient, natural_gradient):
        scores = (rationing.score(scenario, method(scenario, count)).score for count in updates)
        print(f"{method.__name__:16}", *(f"{score:8.4f}" for score in scores))
    print()


def print_gae(scenario: str) -> None:
    study = Study(scenario, policy_gradient(scenario, 5))
    true, size = study.true_gradient, norm(study.true_gradient)
    score = rationing.score(scenario, study.chances).score
    print(f"{scenario}: GAE at a policy that scores {score:.2f}")
    print("                    true critic           linear critic")
    print("discount  lambda    bias  cosine  noise   bias  cosine  noise")
    for discount, lam in itertools.product(DISCOUNTS, LAMBDAS):
        row = f"{discount:8}  {lam:6} "
        for critic in study.critics(discount):
            mean = study.expected(critic, discount, lam)
            bias, cosine = norm(mean - true) / size, mean @ true / (norm(mean) * size)
            noise = norm(study.sampled(critic, discount, lam).std(axis=0)) / size
            row += f"{bias:7.2f} {cosine:7.2f} {noise:6.2f}"
        print(row)
    print()


if __name__ == "__main__":
    for show, name in itertools.product((print_ascent, print_gae), ("scarce", "delay-5")):
        show(name)
