"""Stands in for the chemist: `python bench.py SHEET.csv` fills in a sheet's empty results.

The kinetics and the scatter are invented.
"""

import csv
import math
import random
import sys
from pathlib import Path

SPEED = {"toluene": 0.6, "dioxane": 1.0, "ethanol": 0.35}


def measure(row):
    """The yield and the impurity, in percent. Ethanol boils dry in a hot oven."""
    oven, catalyst, hours = (float(row[name]) for name in ("oven", "catalyst", "hours"))
    if row["solvent"] == "ethanol" and oven > 100:
        return "failed", ""
    rate = 0.3 * SPEED[row["solvent"]] * catalyst**0.7 * math.exp((oven - 80) / 30)
    spoilt = 1 - math.exp(-0.006 * hours * (1 + catalyst / 4) * math.exp((oven - 80) / 14))
    scatter = random.Random(row["number"])
    product = 100 * (1 - math.exp(-rate * hours)) * (1 - spoilt) + scatter.gauss(0, 0.5)
    return round(product, 1), round(100 * spoilt * scatter.gauss(1, 0.02), 2)


if __name__ == "__main__":
    sheet = Path(sys.argv[1])
    rows = list(csv.DictReader(sheet.read_text("utf-8").splitlines()))
    for row in rows:
        if not row["yield"]:
            row["yield"], row["impurity"] = measure(row)
    with sheet.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
