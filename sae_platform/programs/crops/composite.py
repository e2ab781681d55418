"""One measure of one state: its indications, scaled to the state's total and averaged."""

from dataclasses import dataclass

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators.totals import compositing

from .indications import State
from .settings import INDICATIONS


@dataclass(frozen=True)
class Composite:
    """The composite for counties and for districts, with how it was made.

    Attributes
    ----------
    scaled : (counties, indications) each indication, scaled to the state's total
    seen : (counties, indications) false where an indication lacked the county, and was filled in
    weights : (counties, indications) before the weights of the absent ones are shared out
    is_unknown : the counties that no indication has
    """

    counties: pd.Series
    districts: pd.Series
    scaled: pd.DataFrame
    seen: pd.DataFrame
    weights: pd.DataFrame
    is_unknown: pd.Series


def _county_weights(state: State, usual: pd.Series) -> pd.DataFrame:
    """(counties, indications) a county's own weights if it has any, and otherwise the usual ones."""
    given = pd.DataFrame({name: state.figure(f"weight_{name}") for name in INDICATIONS})
    usual_everywhere = pd.DataFrame(usual.to_dict(), state.counties)
    return given.fillna(0).where(given.notna().any(axis=1), usual_everywhere, axis=0)


def _scaled(
    state: State, filled: pd.DataFrame, values: pd.DataFrame, total: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each indication for counties and for districts, scaled from the state's total downward."""
    district_of_county, districts = pd.factorize(state.district, sort=True)
    by_county = pd.DataFrame(index=state.counties)
    by_district = pd.DataFrame(index=districts)
    for name in filled.columns:
        by_county[name], by_district[name] = compositing.scale(
            filled[name].to_numpy(), district_of_county, values[name].loc[districts].to_numpy(), total
        )
    return by_county, by_district


def composite(state: State, measure: str) -> Composite:
    """The weighted mean of a measure's scaled indications (Working Paper 21, 7.3.4 and 7.3.5)."""
    usual = pd.Series(state.settings.weights.model_dump())
    weights = _county_weights(state, usual)
    # A figure that a county gives no weight is an outlier, and must not reach the others through scaling.
    is_outlier = (weights == 0) & (usual > 0)
    values = state.indications(measure)
    values = values.mask(pd.concat([is_outlier, is_outlier.groupby(state.district).any()]))
    filled, is_unknown = state.without_gaps(values, measure)
    used = [name for name in filled.columns if weights[name].any()]
    filled = filled[used]
    weights = weights[used]

    total = state.totals[measure]
    subject = f"{measure} in state {state.code}"
    if not usual[used].any():
        raise InputError(
            f"No indication with a weight gives {subject}. See crops.weights, or leave it out with "
            "crops.measures."
        )
    all_zero = filled.columns[filled.sum() == 0]
    if total > 0 and len(all_zero):
        raise InputError(
            f"The indication {listing(all_zero)} of {subject} adds up to zero, so it cannot be scaled. "
            "Correct it, or give it no weight."
        )
    unweighted = state.counties[~weights.any(axis=1)]
    if len(unweighted):
        raise InputError(
            f"County {listing(unweighted)} has weights only for indications that do not give {subject}."
        )

    by_county, by_district = _scaled(state, filled, values, total)
    seen = values.loc[state.counties, used].notna()
    counties = compositing.composite(by_county.to_numpy(), weights.to_numpy(), seen.to_numpy(dtype=float))
    return Composite(
        counties=pd.Series(counties, state.counties),
        districts=by_district @ (usual[used] / usual[used].sum()),
        scaled=by_county,
        seen=seen,
        weights=weights,
        is_unknown=is_unknown,
    )
