"""A user's learner, whose runs are in the stored result folders. Editing it makes them stale."""


def train(task):
    return lambda observations: 1.0 * (observations[:, 0] > 0.3)
