"""What is known of one state's crops, and each measure's indications side by side.

An indication is one source's figures for the counties, such as the list survey's or last year's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.estimators.totals import compositing
from sae_platform.geography import Hierarchy, state_of
from sae_platform.steps.rollup import roll_up

from .settings import FROM_LIST, INDICATIONS, KINDS, LAST_YEAR, PUBLISHED, CropsSettings, crop_and_kind
from .survey import auxiliary_of


def _common_sizes(indications: pd.DataFrame) -> pd.Series:
    """Each county's size, when every indication is taken as some multiple of it."""
    return pd.Series(compositing.common_sizes(indications.to_numpy()), indications.index)


@dataclass(frozen=True)
class State:
    """What is known of one state.

    Attributes
    ----------
    district : each county's district, indexed by county
    totals : the official figures, indexed by measure
    given, expansions, satellite : its rows of direct_indications, direct_expansions and model_satellite
    figures : the user's county figures, with a row for each county and a column for each item
    finals : the counties' final figures by measure, to which each measure is added once it is done
    """

    code: str
    district: pd.Series
    totals: pd.Series
    given: pd.DataFrame
    expansions: pd.DataFrame
    satellite: pd.DataFrame
    figures: pd.DataFrame
    settings: CropsSettings
    finals: dict[str, pd.Series]

    @property
    def counties(self) -> pd.Index:
        """The counties' codes."""
        return self.district.index

    @cached_property
    def areas(self) -> pd.Index:
        """The codes of the counties, and then of the districts."""
        return self.counties.append(pd.Index(sorted(set(self.district))))

    def leads_with_harvest(self, crop: str) -> bool:
        """Whether harvested acres are settled before planted ones, because only they have a sample.

        Planted acres that anyone can work out would otherwise be a close bound on the hidden harvested ones.
        """
        surveyed = set(self.expansions.measure)
        has_sample = f"{crop}_planted" in surveyed or crop in set(self.satellite.crop)
        return self.settings.disclosure.protects_ranges and f"{crop}_harvested" in surveyed and not has_sample

    @property
    def measures(self) -> list[str]:
        """The measures that have a total, in the order in which they are settled."""
        names = []
        for crop in self.settings.crops:
            kinds = ("harvested", "planted", "production") if self.leads_with_harvest(crop) else KINDS
            names += [f"{crop}_{kind}" for kind in kinds]
        return [name for name in names if name in self.totals]

    def figure(self, item: str) -> pd.Series:
        """A column of the user's county figures, which is empty if they lack it."""
        return self.figures.get(item, pd.Series(np.nan, self.counties))

    def district_sums(self, by_county: pd.DataFrame) -> pd.DataFrame:
        """Each district's sums. One that lacks a county's figure is empty."""
        return roll_up(by_county, Hierarchy.of_groups(self.counties, self.district))

    def _with_districts(self, by_county: pd.Series) -> pd.Series:
        return pd.concat([by_county, self.district_sums(by_county.to_frame("figure")).figure])

    def _given(self, measure: str, column: str) -> pd.DataFrame:
        """(areas, indications) one column of the indications that are taken from files."""
        rows = self.given[self.given.measure == measure]
        wide = rows.pivot(index="geoid", columns="indication", values=column)
        return wide.reindex(index=self.areas, columns=INDICATIONS)

    def _survey(self, measure: str) -> pd.DataFrame:
        return self.expansions[self.expansions.measure == measure].set_index("geoid").reindex(self.areas)

    def _without_auxiliary(self, measure: str) -> pd.DataFrame:
        """(areas, indications) with only those that need no auxiliary figure."""
        crop, kind = crop_and_kind(measure)
        values = self._given(measure, "value").assign(expansion=self._survey(measure).expansion)
        if kind != "production":
            values["satellite"] = self.satellite[self.satellite.crop == crop].set_index("geoid").estimate
        return values.astype(float)

    def _harvested_acres(self, measure: str) -> pd.Series | None:
        """For a production, the counties' final harvested acres if those are estimated. Otherwise None."""
        crop, kind = crop_and_kind(measure)
        return self.finals.get(f"{crop}_harvested") if kind == "production" else None

    def _on_this_years_acres(self, production: pd.DataFrame, crop: str, acres: pd.Series) -> pd.DataFrame:
        """Each indication's own yield, times this year's acres. One that has no acres stays as it is."""
        harvested = self._without_auxiliary(f"{crop}_harvested").assign(satellite=np.nan)
        pool_production = self._given(f"{crop}_production", "pool_total").astype(float)
        pool_harvested = self._given(f"{crop}_harvested", "pool_total").astype(float)
        yields = production / harvested.where(harvested > 0)
        yields = yields.fillna(pool_production / pool_harvested.where(pool_harvested > 0))
        rescaled = yields.mul(self._with_districts(acres), axis=0)
        lacks_acres = harvested.columns[harvested.isna().all()]
        rescaled[lacks_acres] = production[lacks_acres]
        return rescaled

    def _must_do_without_public_yields(self, measure: str) -> bool:
        """Whether the survey gives a production, and hidden acres are protected.

        The factor that scales known yields times acres to a total is a second equation in the hidden acres.
        """
        has_weight = any(getattr(self.settings.weights, name) for name in FROM_LIST)
        is_surveyed = measure in set(self.expansions.measure)
        return self.settings.disclosure.protects_ranges and is_surveyed and has_weight

    def _auxiliary_totals(self, measure: str, values: pd.DataFrame) -> pd.Series:
        """Each county's total of the figure that the survey's ratio and regression are set against."""
        auxiliary = auxiliary_of(measure, list(self.totals.index), self.settings)
        if auxiliary in self.finals:
            return self.finals[auxiliary]
        if auxiliary in self.totals:
            return pd.Series(np.nan, self.counties)
        if self.settings.auxiliary == LAST_YEAR:
            filled, _ = self.without_gaps(values, measure)
            return filled.get(LAST_YEAR, pd.Series(np.nan, self.counties))
        totals = self.figure(auxiliary)
        survey = self._survey(measure)
        if survey.expansion.notna().any() and (totals.isna().all() or survey.ratio.isna().all()):
            raise InputError(
                f"crops.auxiliary is {auxiliary}, so the inputs list_survey and county_figures both need "
                f"that column for state {self.code}."
            )
        return totals

    def indications(self, measure: str) -> pd.DataFrame:
        """(areas, indications) every indication of a measure, empty where it lacks a county or district."""
        values = self._without_auxiliary(measure)
        acres = self._harvested_acres(measure)
        if acres is not None:
            crop, _ = crop_and_kind(measure)
            values = self._on_this_years_acres(values, crop, acres)
            if self._must_do_without_public_yields(measure):
                values[list(PUBLISHED)] = np.nan
        auxiliary = self._with_districts(self._auxiliary_totals(measure, values))
        survey = self._survey(measure)
        regression = (survey.intercept + survey.slope * auxiliary).clip(lower=0)
        return values.assign(ratio=survey.ratio * auxiliary, regression=regression).astype(float)

    def _sized_by(self, sizes: pd.Series, related: pd.Series) -> pd.Series:
        """Fill in sizes from a related figure, at the ratio of the two in the district, or else the state."""
        both = pd.DataFrame({"sizes": sizes, "related": related}).dropna().reindex(self.counties)
        for larger_area in (self.district, state_of(self.counties)):
            sums = both.groupby(larger_area).transform("sum")
            sizes = sizes.fillna(related * sums.sizes / sums.related.where(sums.related > 0))
        return sizes

    def _sizes(self, values: pd.DataFrame, measure: str) -> tuple[pd.Series, pd.Series]:
        """The size by which each county's gaps are filled, and whether that is a guess."""
        indicated = _common_sizes(values.loc[self.counties])
        acres = self._harvested_acres(measure)
        if acres is not None:
            return self._sized_by(indicated, acres).fillna(0), indicated.isna()
        # Harvested acres size the planted ones, and the reverse. The census has only harvested acres.
        crop, kind = crop_and_kind(measure)
        other = self._without_auxiliary(f"{crop}_harvested" if kind == "planted" else f"{crop}_planted")
        sizes = self._sized_by(indicated, _common_sizes(other.loc[self.counties]))
        is_guess = sizes.isna()
        for larger_area in (self.district, state_of(self.counties)):
            smallest = indicated.where(indicated > 0).groupby(larger_area).transform("min")
            sizes = sizes.fillna(smallest)
        return sizes.fillna(0), is_guess

    def without_gaps(self, values: pd.DataFrame, measure: str) -> tuple[pd.DataFrame, pd.Series]:
        """(counties, indications) those that have any county, filled in, and the counties that none has."""
        sizes, is_unknown = self._sizes(values, measure)
        pools = self._given(measure, "pool").loc[self.counties]
        pool_totals = self._given(measure, "pool_total").loc[self.counties]
        if self._harvested_acres(measure) is not None:
            # Where the acres were combined too, the combined production is in the yields already.
            crop, _ = crop_and_kind(measure)
            pools = pools.where(self._given(f"{crop}_harvested", "pool").loc[self.counties].isna())
        by_county = values.loc[self.counties].dropna(axis=1, how="all")
        filled = {
            name: compositing.fill(
                by_county[name].to_numpy(),
                sizes.to_numpy(),
                pd.factorize(pools[name])[0],
                pool_totals[name].to_numpy(dtype=float),
            )
            for name in by_county.columns
        }
        return pd.DataFrame(filled, self.counties), is_unknown
