"""Solves a self-schedule on price-quota curves."""

from marketsim.solvers.self_schedule import Plan, Problem, self_schedule
from marketsim.solvers.solver import Solver


def schedule_on_curves(solver: Solver, problem: Problem) -> Plan:
    return self_schedule(solver, problem, "price_quota")
