"""One measure of one state: its indications side by side, scaled and composited."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators.totals import compositing

from .settings import INDICATIONS, LAST_YEAR, CropsSettings
from .survey import auxiliary_of


@dataclass(frozen=True)
class Composite:
    """The composite for counties and for districts, with how it was made.

    ``scaled`` and ``seen`` are (counties, indications). ``unknown`` counties are in no indication.
    """

    counties: pd.Series
    districts: pd.Series
    scaled: pd.DataFrame
    seen: pd.DataFrame
    weights: pd.DataFrame
    unknown: pd.Series


@dataclass(frozen=True)
class State:
    """What is known of a state. ``district`` and ``figures`` are indexed by its counties."""

    code: str
    district: pd.Series
    totals: pd.Series
    given: pd.DataFrame
    expansions: pd.DataFrame
    satellite: pd.DataFrame
    figures: pd.DataFrame
    settings: CropsSettings

    @cached_property
    def areas(self) -> pd.Index:
        """The counties, and then the districts."""
        return self.district.index.append(pd.Index(sorted(set(self.district))))

    def figure(self, item: str) -> pd.Series:
        """A column of the user's county figures."""
        return self.figures.get(item, pd.Series(np.nan, self.district.index))

    def _given(self, measure: str, column: str) -> pd.DataFrame:
        rows = self.given[self.given.measure == measure]
        return rows.pivot(index="geoid", columns="indication", values=column).reindex(
            index=self.areas, columns=INDICATIONS
        )

    def _survey(self, measure: str) -> pd.DataFrame:
        return self.expansions[self.expansions.measure == measure].set_index("geoid").reindex(self.areas)

    def _plain(self, measure: str) -> pd.DataFrame:
        """The indications that need no auxiliary figure."""
        crop, _, kind = measure.rpartition("_")
        area = (
            self.satellite[(self.satellite.crop == crop) & (kind != "production")].set_index("geoid").estimate
        )
        return (
            self._given(measure, "value")
            .assign(expansion=self._survey(measure).expansion, satellite=area)
            .astype(float)
        )

    def _other_acres(self, measure: str) -> pd.Series:
        """Sizes by harvested acres for planted ones, and the reverse. The census has only harvested."""
        crop, _, kind = measure.rpartition("_")
        other = self._plain(f"{crop}_{'harvested' if kind == 'planted' else 'planted'}")
        return pd.Series(
            compositing.common_sizes(other.loc[self.district.index].to_numpy()), self.district.index
        )

    def _filled(
        self, values: pd.DataFrame, measure: str, acres: pd.Series | None
    ) -> tuple[pd.DataFrame, pd.Series]:
        """Counties' indications with no gaps, and which counties none of them has."""
        index = self.district.index
        values, pools, totals = (
            each.loc[index]
            for each in (values, self._given(measure, "pool"), self._given(measure, "pool_total"))
        )
        if acres is not None:  # combined production is in the yields already
            pools = pools.where(
                self._given(measure.replace("_production", "_harvested"), "pool").loc[index].isna()
            )
        sizes = pd.Series(compositing.common_sizes(values.to_numpy()), index)
        related = self._other_acres(measure) if acres is None else acres
        both = pd.DataFrame({"size": sizes.where(related.notna()), "related": related.where(sizes.notna())})
        full, wholes = sizes, (self.district, index.str[:2])
        for sums in (both.groupby(whole).transform("sum") for whole in wholes):
            full = full.fillna(related * sums["size"] / sums.related.where(sums.related > 0))
        unknown = full.isna() if acres is None else sizes.isna()
        for whole in wholes if acres is None else ():
            full = full.fillna(sizes.where(sizes > 0).groupby(whole).transform("min"))
        columns = {
            name: compositing.fill(
                own.to_numpy(),
                full.fillna(0).to_numpy(),
                pd.factorize(pools[name])[0],
                totals[name].to_numpy(dtype=float),
            )
            for name, own in values.items()
            if own.notna().any()
        }
        return pd.DataFrame(columns, index), unknown

    def _with_districts(self, counties: pd.Series) -> pd.Series:
        return pd.concat([counties, counties.groupby(self.district).sum(skipna=False)])

    def _as_yields(
        self, values: pd.DataFrame, measure: str, harvested: str, acres: pd.Series
    ) -> pd.DataFrame:
        """Each indication's own yield, times this year's acres. One with no acres stays as it is."""
        below = self._plain(harvested).assign(satellite=np.nan)
        pooled = self._given(measure, "pool_total").astype(float) / self._given(
            harvested, "pool_total"
        ).astype(float).where(lambda t: t > 0)
        yields = (values / below.where(below > 0)).fillna(pooled)
        return yields.mul(self._with_districts(acres), axis=0).where(
            below.notna().any().to_numpy() & np.ones((len(values), 1), bool), values
        )

    def _weights(self) -> pd.DataFrame:
        own = pd.DataFrame({name: self.figure(f"weight_{name}") for name in INDICATIONS})
        usual = pd.DataFrame(self.settings.weights.model_dump(), own.index)
        return own.fillna(0).where(own.notna().any(axis=1), usual, axis=0)

    def composite(self, measure: str, done: dict[str, pd.Series]) -> Composite:
        """``done`` has the final figures of the measures before it."""
        index, total, weights = self.district.index, self.totals[measure], self._weights()
        auxiliary, values, survey = (
            auxiliary_of(measure, list(self.totals.index), self.settings),
            self._plain(measure),
            self._survey(measure),
        )
        acres = done.get(auxiliary) if measure.endswith("_production") else None
        if acres is not None:
            values = self._as_yields(values, measure, auxiliary, acres)
        if auxiliary in done:
            known = done[auxiliary]
        elif self.settings.auxiliary == LAST_YEAR:
            known = self._filled(values, measure, None)[0].get(LAST_YEAR, pd.Series(np.nan, index))
        else:
            known = self.figure(auxiliary)
            if survey.expansion.notna().any() and (known.isna().all() or survey.ratio.isna().all()):
                raise InputError(
                    f"crops.auxiliary is {auxiliary}, so the inputs list_survey and county_figures both need "
                    f"that column for state {self.code}."
                )
        known = self._with_districts(known)
        values = values.assign(
            ratio=survey.ratio * known, regression=(survey.intercept + survey.slope * known).clip(lower=0)
        ).astype(float)
        # A figure that a county gives no weight is an outlier, and must not reach the others through scaling.
        usual = pd.Series(self.settings.weights.model_dump())
        spurned = (weights == 0) & (usual > 0)
        values = values.mask(pd.concat([spurned, spurned.groupby(self.district).any()]))
        filled, unknown = self._filled(values, measure, acres)
        filled = filled.loc[:, weights[filled.columns].any()]
        where = f"{measure} in state {self.code}"
        if not usual[filled.columns].any():
            raise InputError(
                f"No indication with a weight gives {where}. See crops.weights, or leave its total out."
            )
        if total > 0 and len(empty := filled.columns[filled.sum() == 0]):
            raise InputError(
                f"The indication {listing(empty)} of {where} adds up to zero, so it cannot be scaled. "
                "Correct it, or give it no weight."
            )
        place, names = pd.factorize(self.district, sort=True)
        both = {
            name: compositing.scale(own.to_numpy(), place, values.loc[names, name].to_numpy(), total)
            for name, own in filled.items()
        }
        scaled, districts = (
            pd.DataFrame({name: pair[side] for name, pair in both.items()}, rows)
            for side, rows in enumerate((index, names))
        )
        seen, weights = values.loc[index, scaled.columns].notna(), weights[scaled.columns]
        if len(lacking := index[~weights.any(axis=1)]):
            raise InputError(
                f"County {listing(lacking)} has weights only for indications that do not give {where}."
            )
        counties = compositing.composite(scaled.to_numpy(), weights.to_numpy(), seen.to_numpy(dtype=float))
        shares = usual[scaled.columns] / usual[scaled.columns].sum()
        return Composite(pd.Series(counties, index), districts @ shares, scaled, seen, weights, unknown)
