"""Solve a scenario, then check the answer in the simulator and in the environment."""

import gymnasium as gym

import rationing

scenario = rationing.load("paper").replace({"demand.regular.penalty": 2})
best = rationing.solve(scenario)
print(f"exact:       {best.profit:.3f}")

run = rationing.simulate(scenario, best.policy, events=10**7)
print(f"simulated:   {run.profit:.3f}, 95% from {run.interval[0]:.3f} to {run.interval[1]:.3f}")

# Long-run profit is reward over elapsed time.
envs = gym.make_vec("rationing:Rationing-v1", 64, scenario=scenario)
observations, _ = envs.reset(seed=0)
money = time = 0.0
for _ in range(5000):
    observations, rewards, _, _, info = envs.step(best.policy(observations))
    money, time = money + rewards.sum(), time + info["time"].sum()
print(f"environment: {money / time:.3f}")
