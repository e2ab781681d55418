"""How one area's rate and count were made."""

import pandas as pd

from sae_platform.geography import NATION, level_of, state_of
from sae_platform.orchestration.explaining import Account, Case, Chain, Facts
from sae_platform.orchestration.explaining.respondents import FEWEST, too_few
from sae_platform.steps.explaining import fips_parents, parts_of, sum_of, to_total, to_whole_units

from .areas import region_of
from .model import UNADJUSTED, indirect_rates
from .release import hidden_areas

_TOO_FEW = (
    "The inputs and steps are not shown. They would give away a rate that rests on too few sampled persons, "
    "here or, by subtraction, in another area."
)


class _Rates:
    """Every area's indirect rate, and the steps from it to the published one."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.direct = case.by_area("direct_estimates")
        self.rows = case.by_area("model_estimates")
        self.classes = case.frame("direct_classes").set_index("class")
        cells = case.frame("direct_cells")
        self.people = cells.pivot(index="geoid", columns="class", values="population")[self.classes.index]
        self.indirect, self.factors = indirect_rates(
            self.people, self.classes, self.direct, case.table("raw_covariates"), case.settings
        )

    def _indirect(self, area: str) -> Chain:
        """One of the smallest areas' synthetic rate, with any adjustment."""
        chain = Chain("The indirect rate")
        for name, persons in self.people.T[area].items():
            chain.add(
                f"The persons here of the class {name}, times its rate", persons, self.classes.rate[str(name)]
            )
        chain.divide("All persons here", self.people.T[area].sum())
        if self.case.settings.source == "brfss":
            chain.times("The typical sampled county's direct rate over its synthetic one", self.factors[area])
        elif self.case.settings.method == "regression_adjusted":
            chain.times("The factor that a regression of the regions' biases gives", self.factors[area])
        elif self.case.settings.method not in UNADJUSTED:
            chain.times("The region's direct rate over its synthetic one", self.factors[area])
        return chain

    def _of_state(self, state: str) -> Chain:
        if state in self.people.index:
            return self._indirect(state)
        counties = parts_of(state, self.indirect)
        persons = self.direct.population[counties.index]
        chain = Chain(f"The indirect rate of {self.case.name_of(state)}")
        chain.start("The sum of its counties' indirect rates, each times its persons", counties @ persons)
        return chain.divide("Their persons", persons.sum())

    def _with_own_sample(self, title: str, area: str, indirect: Chain) -> Chain:
        method = self.rows.method[area]
        chain = Chain(title)
        if method == "woodruff":
            chain.start(
                "The survey's rate, corrected for the sample's mix of classes", self.direct.woodruff[area]
            )
            return chain.within("Held within what is possible", 0, 1)
        if method != "composite":
            return chain.start("The indirect rate", indirect)
        chain.start("The survey's rate", self.direct.rate[area]).minus("The indirect rate", indirect)
        chain.times("The weight on the survey", self.rows.direct_weight[area])
        return chain.plus("The indirect rate, to give the blend", indirect)

    def state(self, title: str) -> Chain:
        """A state's rate."""
        indirect = self._of_state(self.case.area).within("Held within what is possible", 0, 1)
        return self._with_own_sample(title, self.case.area, indirect)

    def _before_control(self, title: str, county: str, to_state: Chain | None) -> Chain:
        indirect = self._indirect(county)
        if to_state is not None:
            indirect.times("The state's published rate over its indirect one", to_state)
        indirect.within("Held within what is possible", 0, 1)
        return self._with_own_sample(title, county, indirect).within("A rate of 0 cannot be scaled", 1e-12)

    def county(self, title: str) -> Chain:
        """A county's rate. Its state's other counties are worked out too, for the benchmark factor."""
        case = self.case
        if case.settings.source == "brfss":
            indirect = self._indirect(case.area).within("Held within what is possible", 0, 1)
            return self._with_own_sample(title, case.area, indirect)
        state = state_of(case.area)
        of_state = self._of_state(state)
        to_state = None
        if of_state.value > 0:
            to_state = Chain("The factor to the state's rate").start("Its rate", self.rows.estimate[state])
            to_state.divide("Its indirect rate", of_state)
        chains = {
            code: self._before_control(title, code, to_state) for code in parts_of(state, self.indirect).index
        }
        parts = pd.Series({code: chain.value for code, chain in chains.items()})
        total = self.rows.estimate[state] * self.direct.population[state]
        persons = self.direct.population[parts.index]
        to_total(
            chains[case.area], case.area, parts, total, case.name_of(state), sizes=persons, bounds=(0, 1)
        )
        return chains[case.area]


def _mean_of_parts(case: Case, title: str, parts: pd.DataFrame) -> Chain:
    chain = Chain(title)
    for area, row in parts.iterrows():
        chain.add(f"{case.name_of(str(area))}: its rate, times its persons", row.estimate, row.population)
    return chain.divide("All their persons", parts.population.sum())


def _rate(case: Case, title: str) -> Chain:
    rows = case.by_area("model_estimates")
    parts = rows.loc[parts_of(case.area, rows.estimate).index]
    is_drawn = case.settings.method == "hierarchical"
    is_sum = is_drawn or case.settings.source == "brfss"
    if case.area == NATION or (is_sum and len(parts)):
        return _mean_of_parts(case, title, parts)
    if is_drawn:
        label = "The mean of the posterior draws of the share of its persons who have the outcome"
        return Chain(title).fitted(label, rows.estimate[case.area])
    rates = _Rates(case)
    return rates.county(title) if case.level == "county" else rates.state(title)


def _count(case: Case, title: str, rate: Chain) -> Chain:
    if case.area == NATION:
        return sum_of(case, title, parts_of(NATION, case.estimates(title)))
    rows = case.by_area("model_estimates")
    chain = Chain(title).start("The rate", rate).times("The persons", rows.population[case.area])
    if case.level != "county":
        return chain.round("To whole persons")
    counts = rows.estimate * rows.population
    state = state_of(case.area)
    return to_whole_units(chain, case.area, parts_of(state, counts), counts[state], case.name_of(state))


def _is_hidden(case: Case) -> bool:
    """Whether the steps would show a rate of too few records: the area's, a region's state's or a class's."""
    settings = case.settings
    records = case.by_area("direct_estimates").records.reindex(case.by_area("model_estimates").index)
    sampled = records[records > 0]
    smallest = sampled[sampled.index.isin(case.frame("direct_cells").geoid)]
    hidden = {*hidden_areas(sampled, settings.min_records), *too_few(smallest, fips_parents(records.index))}
    if case.area in hidden:
        return True
    if settings.method == "hierarchical" or case.area == NATION:
        return False
    by_class = case.frame("direct_cells").groupby("class").records.sum()
    if by_class.between(1, FEWEST - 1).any():
        return True
    states = pd.Index([area for area in hidden if level_of(str(area)) == "state"], dtype=str)
    if settings.method == "regression_adjusted":
        return len(states) > 0
    own_region = region_of(pd.Index([case.area]), settings)[0]
    return settings.method not in UNADJUSTED and own_region in region_of(states, settings)


def explain(case: Case) -> Account:
    """The rate by the area's own method, and the count from it."""
    outcome = case.settings.outcome
    rate = _rate(case, f"{outcome}_rate").check(case.row("model_estimates").estimate)
    count = _count(case, f"{outcome}_count", rate)
    published = case.rows.loc[rate.title]
    survey = {"Its rate": published["direct"], "Standard error": published["direct_se"]}
    facts = [Facts("The survey", survey)]
    if case.settings.method == "hierarchical":
        title = "The model's posterior means, on the logit scale, and how well its chains agree"
        facts.append(Facts(title, case.key_figures("model_estimates")))
    return Account(
        {rate.title: rate, count.title: count},
        facts=facts,
        withheld=_TOO_FEW if _is_hidden(case) else "",
    )
