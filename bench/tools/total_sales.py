import io

import pandas


def total_sales(table: str) -> dict[str, int]:
    """The units sold in each region of a CSV table."""
    totals = pandas.read_csv(io.StringIO(table)).groupby("region")["units"].sum()
    return {region: int(units) for region, units in totals.items()}
