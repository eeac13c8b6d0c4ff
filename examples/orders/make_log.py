"""Write a made-up order log to try `rationing fit` on: python make_log.py ROWS FILE.csv [PARTS]

Trade customers order in office hours. The web shop's orders come at any time. Of several parts, the
k-th is ordered in proportion to 1 / k.
"""

import sys

import numpy as np
import pandas as pd


def orders(rows: int, seed: int = 0, parts: int = 1) -> pd.DataFrame:
    """`rows` invoice lines over one year, of which one in fifty is a return."""
    rng = np.random.default_rng(seed)
    trade = rng.random(rows) < 0.3
    hours = np.where(trade, rng.uniform(9, 17, rows), rng.uniform(0, 24, rows))
    seconds = 86400 * rng.integers(365, size=rows) + (3600 * hours).astype(int)
    units = np.where(trade, 6 * rng.geometric(0.4, rows), rng.geometric(0.5, rows))
    frame = {
        "Item": "A1",
        "Description": "LANTERN, WHITE, WITH HANDLE",
        "Date": np.datetime64("2025-01-01T00:00:00") + seconds,
        "Channel": np.where(trade, "trade", "web"),
        "Quantity": np.where(rng.random(rows) < 0.02, -units, units),
        "Price": np.where(trade, 4.25, 7.95),
        "Customer": rng.integers(10_000, 20_000, rows),
    }
    if parts > 1:
        weights = 1 / np.arange(1, parts + 1)
        frame["Item"] = [f"A{k + 1}" for k in rng.choice(parts, rows, p=weights / weights.sum())]
    ordered = pd.DataFrame(frame).sort_values("Date", ignore_index=True)
    ordered.insert(0, "Invoice", 1_000_000 + ordered.index)
    return ordered


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    parts = int(sys.argv[3]) if len(sys.argv) == 4 else 1
    orders(int(float(sys.argv[1])), parts=parts).to_csv(sys.argv[2], index=False, mode="x")
