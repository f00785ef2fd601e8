"""The source `tlc`: the Taxi and Limousine Commission's monthly files of trip records."""

import os
from pathlib import Path

import pandas as pd

from data_pipeline.cache import Cache
from data_pipeline.download import Patience, download, probe
from data_pipeline.monthly import assemble, holdings, stem
from data_pipeline.study import Study
from data_pipeline.trips import check_parquet
from data_pipeline.views import View

ABOUT = (
    "This run counts the **monthly trip records** of the Taxi and Limousine Commission (TLC), as "
    "the paper does."
)
URL = "https://d37ci6vzurychx.cloudfront.net/trip-data"
PATIENCE = Patience()
BRIEF = Patience(attempts=3, timeout=10, pause=1)


def address(study: Study, month: pd.Period) -> str:
    """Where a month's file is published. TLC_URL names a mirror."""
    return f"{(os.environ.get('TLC_URL') or URL).rstrip('/')}/{stem(study, month)}.parquet"


def check(cache: Cache, study: Study) -> None:
    """Raise unless every month is at hand or the server offers the first that is not."""
    absent = [month for month in study.months if not any(holdings(cache, study, month))]
    if absent:
        probe(address(study, absent[0]), BRIEF)


def load(cache: Cache, study: Study) -> list[View]:
    """Download and count, one file at a time, the months that have not been counted."""

    def supply(month: pd.Period) -> Path:
        url, target = address(study, month), cache.home / f"{stem(study, month)}.parquet"
        download(url, target, check_parquet, PATIENCE)
        cache.record(target, url)
        return target

    return [assemble("tlc", cache, study, supply)]
