"""Which rule prices a trade that may be ended early, if it needs one."""

from collections.abc import Sequence

from wmsv_cli.config.request.settings import Simulation
from wmsv_cli.model.market import Market
from wmsv_cli.products.early_exercise import EarlyExercise
from wmsv_cli.valuation.exercise.brief import Brief
from wmsv_cli.valuation.exercise.by_lattice import plan_by_lattice, solution_for
from wmsv_cli.valuation.exercise.by_regression import plans_by_regression
from wmsv_cli.valuation.exercise.measures import Bound
from wmsv_cli.valuation.measures.plan import Plan
from wmsv_cli.valuation.measures.residual import Residual
from wmsv_cli.valuation.payout import Payout
from wmsv_cli.valuation.readings import Reading


def may_pay_early(payout: Payout, market: Market) -> bool:
    option, market = payout.option.trade_in(market)
    if not isinstance(option, EarlyExercise):
        return option.exercisable
    return len(option.useful_dates(market)) > 1 or option.may_pay_today(market)


def plan_holding(plan: Plan, settings: Simulation) -> Plan:
    """For an option that is certainly best held, from its plan as a European one."""
    price = Bound(
        **vars(plan.price),
        account="exercise before maturity cannot pay in this market, so it is held until then",
        grid_gap=0.0 if plan.option.type == "american" else None,
        to_upper_bound=Reading(0.0) if settings.upper_bound else None,
    )
    return plan._replace(price=price)


def plans_of_exercise(residuals: Sequence[Residual], brief: Brief) -> dict[int, Plan]:
    """For each that `may_pay_early`, by position. In a crowd, a lattice each takes too long."""
    plans, others, simulator = dict[int, Plan](), dict[int, Residual](), brief.simulator
    for place, residual in enumerate(residuals):
        if not may_pay_early(residual.payout, simulator.config.market):
            continue
        if not brief.is_crowded and (between := solution_for(residual.payout.option, simulator)):
            plans[place] = plan_by_lattice(between, residual, brief)
        else:
            others[place] = residual
    return plans | (plans_by_regression(others, brief) if others else {})
