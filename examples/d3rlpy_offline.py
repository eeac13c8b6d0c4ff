"""Learn offline with d3rlpy: collect a data set, pass it through Minari, and score exactly.

    pip install '.[minari]' d3rlpy==2.8.0
    python examples/d3rlpy_offline.py

d3rlpy 2.8.1 pins an older Gymnasium than ours.
"""

import os
import tempfile

import d3rlpy

import rationing

SCENARIO, DATASET, UPDATES = "coupled-3", "rationing/coupled-3/random-v0", 3000

data = rationing.collect(SCENARIO, "random", steps=100_000, seed=0)
with tempfile.TemporaryDirectory() as folder:
    os.environ["MINARI_DATASETS_PATH"] = folder  # Leave this out to keep the data set.
    data.to_minari(DATASET)
    buffer, _ = d3rlpy.datasets.get_minari(DATASET)

d3rlpy.seed(0)
cql = d3rlpy.algos.DiscreteCQLConfig(
    alpha=0.01,
    gamma=0.95,
    learning_rate=1e-3,
    batch_size=128,
    target_update_interval=50,
    encoder_factory=d3rlpy.models.VectorEncoderFactory([64, 64]),
    observation_scaler=d3rlpy.preprocessing.StandardObservationScaler(
        data.observations.mean(axis=0), data.observations.std(axis=0)
    ),
    reward_scaler=d3rlpy.preprocessing.StandardRewardScaler(
        data.rewards.mean(), data.rewards.std(), multiplier=0.1
    ),
).create()
quiet = {"logger_adapter": d3rlpy.logging.NoopAdapterFactory(), "show_progress": False}
cql.fit(buffer, n_steps=UPDATES, n_steps_per_epoch=UPDATES, **quiet)

for name, agent in (("the behaviour", data.behaviour), ("CQL", cql)):
    result = rationing.score(SCENARIO, agent)
    print(f"{name}: gap {result.gap:.4f}, {result.nines:.2f} nines, exact: {result.exact}")
