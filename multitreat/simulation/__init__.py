"""Simulations with known truth: the papers' designs, a runner, and the papers' tables again."""

from multitreat.simulation.draw import Draw
from multitreat.simulation.experiments import PAPERS
from multitreat.simulation.logit_designs import Doses, LiLi, Yang
from multitreat.simulation.replication import Replication, replicate
from multitreat.simulation.runner import run
from multitreat.simulation.shift_designs import Brown, LopezGutman
from multitreat.simulation.study import Study

__all__ = [
    "PAPERS",
    "Brown",
    "Doses",
    "Draw",
    "LiLi",
    "LopezGutman",
    "Replication",
    "Study",
    "Yang",
    "replicate",
    "run",
]
