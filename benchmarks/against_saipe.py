"""County estimates from public files, beside the official SAIPE estimates for ages 5 to 17.

python -m benchmarks.against_saipe [SETTING=VALUE ...]
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from sae_platform.sources import saipe
from sae_platform.sources.decoder import Location

from .projects import DATA, sae, tables


def compare(release: pd.DataFrame, year: int) -> dict[str, float]:
    """Median absolute relative differences, and the share of counties inside SAIPE's interval, in percent."""
    official = saipe.read(Location.parse(f"saipe/est{year % 100}all.xls.gz", DATA)).frame.set_index("geoid")
    ours = release.query("level == 'county' and measure == 'poor_children'").set_index("geoid")
    both = ours.join(official[official.poor_children > 0].add_suffix("_saipe"), how="inner")
    return {
        "counties": len(ours),
        "compared": len(both),
        "difference": 100 * (both.estimate / both.poor_children_saipe - 1).abs().median(),
        "inside": 100 * both.estimate.between(both.lower_saipe, both.upper_saipe).mean(),
        "sampled": both.direct.count(),
        "direct difference": 100 * (both.direct / both.poor_children_saipe - 1).abs().median(),
    }


def main() -> None:
    """Print a row for each period and year."""
    with tempfile.TemporaryDirectory() as scratch:
        sae("init", scratch, "--data", DATA)
        rows = [
            {"acs_period": period, "year": year}
            | compare(
                tables(Path(scratch), year, f"poverty.acs_period={period}", *sys.argv[1:])["release"], year
            )
            for period in (1, 5)
            for year in range(2012, 2018)
        ]
    print(pd.DataFrame(rows).round(1).to_string(index=False))


if __name__ == "__main__":
    main()
