"""Which rule prices a trade that may be ended early, if it needs one."""

from collections.abc import Sequence
from dataclasses import replace

from wmsv_cli.config.request.results import Estimate, Remark, Result
from wmsv_cli.config.request.settings import Simulation
from wmsv_cli.model.market import Market
from wmsv_cli.model.transforms.scenario import Scenario
from wmsv_cli.products.base import Option
from wmsv_cli.products.early_exercise import EarlyExercise
from wmsv_cli.products.european import as_european
from wmsv_cli.products.on_basket import OnBasket
from wmsv_cli.valuation.analytic.prices import has_transform
from wmsv_cli.valuation.exercise.brief import Brief
from wmsv_cli.valuation.exercise.by_lattice import plan_by_lattice, solution_for
from wmsv_cli.valuation.exercise.by_regression import plans_by_regression
from wmsv_cli.valuation.exercise.measures import Bound
from wmsv_cli.valuation.measures.plan import Plan
from wmsv_cli.valuation.measures.residual import Residual
from wmsv_cli.valuation.readings import Reading

_HELD = "exercise before maturity cannot pay in this market, so it is held until then"


def may_pay_early(option: Option, market: Market) -> bool:
    option, market = option.trade_in(market)
    if not isinstance(option, EarlyExercise):
        return option.exercisable
    return len(option.useful_dates(market)) > 1 or option.may_pay_today(market)


def as_held(option: Option, scenario: Scenario) -> Option:
    """The European option that it certainly equals, if the transform prices that; or itself."""
    market, trade = scenario.market, option.trade_in(scenario.market)[0]
    if not isinstance(trade, EarlyExercise) or trade.payment_lag or trade.maturity <= 0:
        return option
    if may_pay_early(option, market):
        return option
    terms = {"funding_spread": trade.funding_spread, "asset": trade.asset, "basket": trade.basket}
    held: Option = trade.shares_history(as_european(trade).model_copy(update=terms))
    if isinstance(option, OnBasket):
        held = OnBasket.of(held, option.observable, option.subject)
    return held if has_transform(held, scenario) else option


def result_of_holding(result: Result, option: Option, settings: Simulation) -> Result:
    """For an option that is certainly best held, from its result `as_held`."""
    assert result.price is not None
    return replace(
        result,
        lower_bound=True,
        notes=(Remark(_HELD), *result.notes),
        grid_gap=0.0 if option.type == "american" else None,
        upper=Estimate(result.price, result.std_error) if settings.upper_bound else None,
    )


def plan_holding(plan: Plan, settings: Simulation) -> Plan:
    """For an option that is certainly best held, from its plan as a European one."""
    price = Bound(
        **vars(plan.price),
        account=_HELD,
        grid_gap=0.0 if plan.option.type == "american" else None,
        to_upper_bound=Reading(0.0) if settings.upper_bound else None,
    )
    return plan._replace(price=price)


def plans_of_exercise(residuals: Sequence[Residual], brief: Brief) -> dict[int, Plan]:
    """For each that `may_pay_early`, by position. In a crowd, a lattice each takes too long."""
    plans, others, simulator = dict[int, Plan](), dict[int, Residual](), brief.simulator
    for place, residual in enumerate(residuals):
        if not may_pay_early(residual.payout.option, simulator.config.market):
            continue
        if not brief.is_crowded and (between := solution_for(residual.payout.option, simulator)):
            plans[place] = plan_by_lattice(between, residual, brief)
        else:
            others[place] = residual
    return plans | (plans_by_regression(others, brief) if others else {})
