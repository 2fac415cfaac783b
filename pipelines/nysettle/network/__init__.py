"""A DC model of a transmission network: flows, shift and outage factors, feasibility and least-cost dispatch."""

from nysettle.network.contingencies import Contingency, single_outages
from nysettle.network.dispatch import BindingConstraint, Dispatch, Dispatcher, Offers
from nysettle.network.loading import Loading, Scenario
from nysettle.network.matpower import Case, read_case, read_network, write_network
from nysettle.network.model import Branch, Bus, Control, Interface, Network, NetworkError
from nysettle.network.points import Points
from nysettle.network.power_flow import PowerFlow
from nysettle.network.pricing_inputs import DispatchInterval, dispatch_tables, location_tables
from nysettle.network.security import Constraint, Overload, Security, overloads
from nysettle.network.solver import InfeasibleError, SolverError
from nysettle.network.tables import Table, write_tables
from nysettle.network.transfers import TransferProgramme

__all__ = [
    "BindingConstraint",
    "Branch",
    "Bus",
    "Case",
    "Constraint",
    "Contingency",
    "Control",
    "Dispatch",
    "DispatchInterval",
    "Dispatcher",
    "InfeasibleError",
    "Interface",
    "Loading",
    "Network",
    "NetworkError",
    "Offers",
    "Overload",
    "Points",
    "PowerFlow",
    "Scenario",
    "Security",
    "SolverError",
    "Table",
    "TransferProgramme",
    "dispatch_tables",
    "location_tables",
    "overloads",
    "read_case",
    "read_network",
    "single_outages",
    "write_network",
    "write_tables",
]
